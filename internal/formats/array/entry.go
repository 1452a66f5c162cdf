package array

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Entry is one item of a file that can hold several, for listing its contents.
type Entry struct {
	Name  string // what follows the colon in FILE:NAME; "" for a file's only array
	Shape []int  // nil for an item that is not an array
	Kind  string // the element type, or "sparse", "text", "struct", "broken link" and so on
	Note  string // a short value or remark; may be empty
}

// Obvious returns the name of the only array of numbers that has the most axes
// longer than 1, or an error that lists the choices.
func Obvious(entries []Entry) (string, error) {
	most, names := -1, []string{}
	for _, entry := range entries {
		if _, err := ParseType(entry.Kind); err != nil || slices.Contains(entry.Shape, 0) {
			continue
		}
		axes := len(slices.DeleteFunc(slices.Clone(entry.Shape), func(n int) bool { return n == 1 }))
		if axes > most {
			most, names = axes, nil
		}
		if axes == most {
			names = append(names, entry.Name)
		}
	}
	switch len(names) {
	case 0:
		return "", errors.New("it holds no array of numbers; gpurecon info lists what it holds")
	case 1:
		return names[0], nil
	}
	return "", fmt.Errorf("it holds %d arrays that could be meant (%s): pick one, as in FILE:%s; gpurecon info lists them all", len(names),
		strings.Join(names[:min(len(names), 5)], ", "), names[0])
}
