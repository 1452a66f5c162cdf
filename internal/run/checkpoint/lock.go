package checkpoint

import (
	"fmt"

	"github.com/gofrs/flock"
)

const lockName = "lock"

// Lock makes the folder if it is missing, and keeps other runs out of it until unlock is called.
// The system holds the lock for this process, so a killed run leaves none. One rank locks for all.
func (f Folder) Lock(warn func(string)) (unlock func(), err error) {
	if err := f.Create(); err != nil {
		return nil, err
	}
	lock := flock.New(f.path(lockName), flock.SetPermissions(0o666))
	held, err := lock.TryLock()
	if err != nil {
		// Some network file systems have no locks. Records still know their run.
		warn(fmt.Sprintf("%s cannot be locked (%v), so make sure that no other run uses it", f, err))
	} else if !held {
		return nil, fmt.Errorf("another run is using the checkpoint folder %s: give each run a folder of its own, "+
			"or wait until that one has ended", f)
	}
	return func() { lock.Close() }, nil
}
