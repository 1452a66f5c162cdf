//go:build !linux

package hdf5

import (
	"errors"
	"io"
	"os"
	"os/exec"
)

func executable() (string, error)   { return os.Executable() }
func detach(*exec.Cmd, io.Reader)   {}
func residentBytes() int64          { return 0 }
func startInHost() (*server, error) { return nil, errors.ErrUnsupported }
