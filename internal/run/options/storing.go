package options

// Storing says what kind of numbers the output holds.
var Storing = Group{}
