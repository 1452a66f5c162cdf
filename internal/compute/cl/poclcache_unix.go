//go:build unix

package cl

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// preparePoCL gives PoCL a folder for its programs, without which it shows no
// device. It returns the cause if there is none. It must run before the drivers load.
func preparePoCL() error {
	const variable = "POCL_CACHE_DIR"
	if named := os.Getenv(variable); named != "" {
		if err := canWriteIn(named); err != nil {
			return fmt.Errorf("it cannot write its cache in %s=%s (%w); name a folder that you can write in", variable, named, err)
		}
		return nil
	}
	if err := os.Unsetenv(variable); err != nil { // PoCL aborts on an empty one
		return err
	}
	usual := filepath.Join(cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(cmp.Or(os.Getenv("HOME"), "/tmp"), ".cache")), "pocl",
		"kcache")
	cause := canWriteIn(usual)
	if cause == nil {
		return nil
	}
	spare := filepath.Join(os.TempDir(), fmt.Sprint("gpurecon-pocl-", os.Getuid()))
	if err := makePrivate(spare); err != nil {
		return fmt.Errorf("it cannot write its cache in %s (%w), nor in %s (%w); set %s to a folder that you can write in",
			usual, cause, spare, err, variable)
	}
	return os.Setenv(variable, spare)
}

// canWriteIn says why a folder cannot be made or written in. It makes nothing, as PoCL may be absent.
func canWriteIn(dir string) error {
	err := unix.Access(dir+"/.", unix.W_OK|unix.X_OK)
	if errors.Is(err, unix.ENOENT) && filepath.Dir(dir) != dir {
		return canWriteIn(filepath.Dir(dir))
	}
	return err
}

// makePrivate makes a folder that is only this user's, since PoCL runs the code that it finds there.
func makePrivate(dir string) error {
	if err := unix.Mkdir(dir, 0o700); err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	var info unix.Stat_t
	if err := unix.Lstat(dir, &info); err != nil {
		return err
	}
	if info.Mode&unix.S_IFMT != unix.S_IFDIR || int(info.Uid) != os.Getuid() || info.Mode&0o077 != 0 {
		return errors.New("it is not a private folder")
	}
	return canWriteIn(dir)
}
