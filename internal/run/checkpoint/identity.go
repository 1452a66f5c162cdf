package checkpoint

import (
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// unset stands for a zero value, and for a setting that the manifest's program did not yet have.
const unset = "unset"

// Identify starts a run's identity with what its rounding depends on.
func Identify(info backend.Info) map[string]string {
	return map[string]string{"backend": info.Backend, "kernels": info.Layout, "precision": info.Precision()}
}

// Describe enters every field of a struct, and of the structs within it, into an identity.
func Describe(identity map[string]string, settings any) {
	for field, value := range reflect.ValueOf(settings).Fields() {
		text := unset
		if list, ok := value.Interface().([]float64); ok && len(list) > 1 {
			text = Digest(array.Bytes(list))
		} else if value.Kind() == reflect.Struct {
			Describe(identity, value.Interface())
			continue
		} else if !value.IsZero() {
			text = strings.Trim(fmt.Sprint(value), "[]")
		}
		identity[strings.ToLower(field.Name)] = text
	}
}

// DigestFile is Digest for a file's content.
func DigestFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, file)
	return Digest(sum.Sum(nil)), err
}

// Differences describes the entries of identity that the manifest has otherwise.
// It passes over those that identity lacks.
func (m *Manifest) Differences(identity map[string]string) []string {
	var list []string
	for _, name := range slices.Sorted(maps.Keys(identity)) {
		then, known := m.Identity[name]
		if !known {
			then = unset
		}
		switch now := identity[name]; {
		case then == now:
		case strings.HasPrefix(then, digestPrefix) || strings.HasPrefix(now, digestPrefix):
			list = append(list, "other "+name)
		default:
			list = append(list, fmt.Sprintf("%s %s, not %s", name, then, now))
		}
	}
	return list
}

// Saved returns the manifest of the run to resume on the given device, or nil to start afresh. Lock the folder first.
func (f Folder) Saved(resume bool, identity map[string]string, device string, warn func(string)) (*Manifest, error) {
	if err := f.Create(); err != nil {
		return nil, err
	}
	saved, err := f.Manifest()
	switch {
	case err != nil:
		return nil, err
	case saved == nil && resume:
		warn(fmt.Sprintf("there is no checkpoint in %s, so the run starts from the beginning", f))
	case saved == nil:
	case resume:
		if err = f.Refuse(saved.Differences(identity)); err == nil && device != saved.Device {
			warn(fmt.Sprintf("the checkpoint was made on %s, and this is %s, so the result may differ by rounding", saved.Device, device))
		}
		return saved, err
	case !saved.Finished:
		if records, _ := f.Records(); len(records) > 0 {
			return nil, usage.Errorf("%s holds the checkpoint of an unfinished run: add --resume to continue it, "+
				"or delete the folder to start again", f)
		}
	}
	return nil, nil
}

// Refuse is an error if there are differences from the folder's run.
func (f Folder) Refuse(differences []string) error {
	if len(differences) == 0 {
		return nil
	}
	return fmt.Errorf("the checkpoint in %s is of a different run, which had %s; resume with that run's data and settings, "+
		"or name another folder",
		f, strings.Join(differences, "; "))
}
