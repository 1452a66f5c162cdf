package run

// Storage says what kind of numbers the output holds.
type Storage struct{}

// Mapping tells how the stored numbers give attenuation.
type Mapping struct{}
