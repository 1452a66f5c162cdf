//go:build mpi && !mpicc

package mpi

// The library is found through pkg-config. With the tag mpicc, the compiler that CC names supplies it.

// #cgo pkg-config: mpi
import "C"
