//go:build !mpi

package mpi

import "github.com/gpurecon/gpurecon/internal/base/usage"

// Built reports whether this build has MPI.
const Built = false

var errAbsent = usage.Errorf(`this build has no MPI. Install a C compiler and your cluster's MPI library
(on Debian: apt install gcc pkg-config libopenmpi-dev openmpi-bin), then build in a clone of the source:
    go build -tags mpi ./cmd/gpurecon
See docs/scaling.md`)

type request struct{}

func start() (place, error)                         { return place{}, errAbsent }
func stop() error                                   { return errAbsent }
func abort() error                                  { return errAbsent }
func (*request) test() (bool, error)                { return false, errAbsent }
func startMax([]int64) (*request, error)            { return nil, errAbsent }
func startSend([]int64, int, int) (*request, error) { return nil, errAbsent }
func allSum[T any]([]T) error                       { return errAbsent }
func broadcast[T any]([]T, int) error               { return errAbsent }
func send[T any]([]T, int, int) error               { return errAbsent }
func receive[T any]([]T, int, int) error            { return errAbsent }
func probe(int) (int, bool, error)                  { return 0, false, errAbsent }
