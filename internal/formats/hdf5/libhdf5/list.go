package libhdf5

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/dynlib"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// maxItems is the most links that a file may have for it to be listed or searched.
const maxItems = 200_000

var errTooMany = fmt.Errorf("the file has more than %d items, which is the limit for listing them; "+
	"name the one to read, as in FILE:/group/data", maxItems)

type namedLink struct {
	name string
	linkInfo
}

// links returns a group's links in alphabetical order. It takes them in one pass: asking for each by number costs a pass too.
func (l *library) links(group *object) []namedLink {
	const byName, inAnyOrder = 0, 2
	l.status(l.newest("H5Literate"), group.handle, byName, inAnyOrder, 0, l.linkTaker, 0)
	links := l.taken
	if l.taken = nil; len(links) > maxItems {
		l.fail(errTooMany)
	}
	slices.SortFunc(links, func(a, b namedLink) int { return strings.Compare(a.name, b.name) })
	return links
}

// takeLink is an H5L_iterate_t.
func (l *library) takeLink(_, name, info, _ uintptr) (stop uintptr) {
	const addressAt = 24
	taken := linkInfo{kind: *dynlib.Pointer[int32](info), address: *dynlib.Pointer[uint64](info + addressAt)}
	if l.taken = append(l.taken, namedLink{goString(name), taken}); len(l.taken) > maxItems {
		return 1
	}
	return 0
}

// listing is what a list of entries was asked for.
type listing struct {
	path   string
	values bool
}

// list describes the datasets and broken links below a group, and the groups that lie too deep to enter.
func (s *session) list(group *object, values bool) []array.Entry {
	key := listing{group.path, values}
	if s.listings[key] == nil {
		w := walk{session: s, values: values}
		if w.enter(group, ""); s.err == nil {
			s.listings[key] = w.entries
		}
	}
	return s.listings[key]
}

type walk struct {
	*session
	values  bool
	entries []array.Entry
	above   []link // to the groups on the way, which are not entered again
	items   int
}

// enter walks a group that lies in the external file in, or in the first file if that is empty.
func (w *walk) enter(group *object, in string) {
	links := w.links(group)
	if w.items += len(links); w.items > maxItems {
		w.fail(errTooMany)
	}
	for _, l := range links {
		if w.err != nil {
			return
		}
		w.scoped(func() { w.visit(group, l, in) })
	}
}

func (w *walk) visit(group *object, l namedLink, in string) {
	entry, to := array.Entry{Name: path.Join(group.path, l.name)}, link{address: l.address}
	var item *object
	if l.kind == hardLink {
		item = w.openIn(group.handle, l.name, entry.Name)
	} else {
		to = w.link(group.handle, l.name)
		item = w.child(group, l.name, 0)
	}
	if item != nil {
		defer w.drop(item)
		entry.Shape, entry.Kind = w.describe(item.handle)
	}
	if to.file == "" {
		to.file = in
	}
	var broken *brokenLink
	switch err := w.recover(); {
	case errors.As(err, &broken):
		entry.Kind, entry.Note = KindBroken, strings.TrimPrefix(broken.file+":"+broken.target, ":")
	case err != nil:
		entry.Kind, entry.Note = KindBroken, err.Error()
	case item.group && slices.Contains(w.above, to):
		return
	case item.group && len(w.above) == array.MaxNesting:
		entry.Note = fmt.Sprintf("not entered: groups nest beyond the limit of %d levels", array.MaxNesting)
	case item.group:
		w.above = append(w.above, to)
		w.enter(item, to.file)
		w.above = w.above[:len(w.above)-1]
		return
	case w.values:
		entry.Note = w.note(item.handle, entry)
	}
	if entry.Kind == KindText {
		entry.Shape = nil
	}
	w.entries = append(w.entries, entry)
}

// note returns a single value, with its unit.
func (l *library) note(dataset id, entry array.Entry) string {
	note := ""
	if entry.Kind != KindOther && !slices.ContainsFunc(entry.Shape, func(n int) bool { return n != 1 }) {
		value := l.smallDataset(dataset)
		if note = strings.Join(value.texts, "\n"); l.recover() == nil && len(value.numbers) == 1 {
			note = strconv.FormatFloat(value.numbers[0], 'g', 8, 64)
		}
	}
	return strings.TrimSpace(note + " " + strings.Join(l.attribute(dataset, "units").texts, ":"))
}
