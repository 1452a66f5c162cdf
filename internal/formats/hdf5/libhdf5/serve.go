// Package libhdf5 answers requests about HDF5 files with the system's library, 1.10 or later, which it loads when
// first needed. A damaged file can crash that library or make it loop, so package hdf5 runs this one in a process of its own.
package libhdf5

import (
	"bufio"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Op is what a request asks for. Each says which fields of the Request it takes, and which of the Reply it fills.
type Op int

// The requests that need no open file, and then those about an Object of the open one.
const (
	Load   Op = iota // loads the library
	Create           // replaces File by one with the dataset Name, as Info describes it: Offset
	Add              // is Create for an existing File, which keeps its other items
	Open             // opens File for reading: its root as Item
	Close

	Find      // Name: Item
	Follow    // the reference at Index: Item
	Release   // closes the object
	Names     // Texts
	List      // with each one's short value if Values: Entries
	Others    // whether the file holds more than the dataset Name, which must be one that Add can make: Yes
	Describe  // Item
	Attribute // Name: Numbers or Texts
	Text      // Texts
	Inspect   // Layout
	Read      // Box of an inspected dataset; its elements follow the reply
	Missing   // the frames without storage along axis Index of an inspected dataset: Frames
)

// Request is one question to the library.
type Request struct {
	Op         Op
	Object     int
	File, Name string
	Index      int
	Values     bool
	Box        array.Box
	Info       array.Info
	Folder     string // that relative names start from
}

// Reply is its answer.
type Reply struct {
	Failure *Failure
	Item    Item
	Entries []array.Entry
	Numbers []float64
	Texts   []string
	Layout  Layout
	Frames  []int
	Offset  int64
	Yes     bool
}

// Item is an open group or dataset.
type Item struct {
	Object int
	Path   string
	Group  bool
	Shape  []int
	Kind   string
}

// The causes that callers tell apart.
var (
	ErrNoLibrary   = errors.New("reading and writing HDF5 needs libhdf5 1.10 or later")
	ErrAbsent      = errors.New("there is no such item")
	ErrUnavailable = errors.New("the data are not available")
	ErrNotHDF5     = errors.New("it is not an HDF5 file; check its ending, or copy it again")

	causes = []error{ErrNoLibrary, ErrAbsent, ErrUnavailable, ErrNotHDF5, array.ErrTruncated}
)

// Failure is an error that keeps its cause from one process to another.
type Failure struct {
	Message string
	Cause   int // its place in causes, or -1
}

func (f *Failure) Error() string { return f.Message }

// Is matches the cause.
func (f *Failure) Is(target error) bool {
	return f.Cause >= 0 && slices.Index(causes, target) == f.Cause
}

func failure(err error) *Failure {
	if err == nil {
		return nil
	}
	return &Failure{err.Error(), slices.IndexFunc(causes, func(cause error) bool { return errors.Is(err, cause) })}
}

// session is one open file, and its open objects.
type session struct {
	*library
	file     id
	root     *object
	objects  map[int]*object
	count    int
	listings map[listing][]array.Entry
	values   []byte // that the last Read gave
	lastRead openSource
}

var (
	loaded = sync.OnceValues(load)
	turn   sync.Mutex // most builds of the library are not thread-safe
)

// Serve answers requests until in ends. It calls enter with a request's Folder, if it has one.
func Serve(in io.Reader, out io.Writer, enter func(folder string)) {
	runtime.LockOSThread() // the library keeps its errors for each thread
	defer runtime.UnlockOSThread()
	buffered := bufio.NewWriter(out)
	requests, replies, s := gob.NewDecoder(in), gob.NewEncoder(buffered), &session{}
	for {
		var q Request
		if requests.Decode(&q) != nil {
			return
		}
		if q.Folder != "" {
			enter(q.Folder)
		}
		r := s.serve(q)
		err := replies.Encode(r)
		if q.Op == Read && r.Failure == nil && err == nil {
			_, err = buffered.Write(s.values)
		}
		if err != nil || buffered.Flush() != nil {
			return
		}
	}
}

func (s *session) serve(q Request) (r Reply) {
	turn.Lock()
	defer turn.Unlock()
	if s.library == nil {
		l, err := loaded()
		if err != nil {
			return Reply{Failure: failure(err)}
		}
		s.library = l
		s.status("H5Eset_auto2", 0, 0, 0)
	}
	s.scoped(func() { r = s.answer(q) })
	if s.err != nil {
		r = Reply{Failure: failure(s.err)}
	}
	s.err = nil
	return r
}

func (s *session) answer(q Request) (r Reply) {
	o := s.objects[q.Object]
	if q.Op >= Find && o == nil || q.Op > Inspect && o.data == nil {
		s.fail(errors.New("the item is closed"))
		return r
	}
	switch q.Op {
	case Create, Add:
		r.Offset = s.write(q.File, q.Name, q.Info, q.Op == Add)
	case Open:
		r.Item = s.open(q.File).item()
	case Close:
		s.close()
	case Find:
		r.Item = s.find(o, q.Name, 0).item()
	case Follow:
		r.Item = s.follow(o, q.Index).item()
	case Release:
		s.drop(o)
	case Names:
		for _, l := range s.links(o) {
			r.Texts = append(r.Texts, l.name)
		}
	case List:
		r.Entries = s.list(o, q.Values)
	case Others:
		r.Yes = s.others(o.handle, q.Name)
	case Describe:
		r.Item.Shape, r.Item.Kind = s.describe(o.handle)
	case Attribute:
		a := s.attribute(o.handle, q.Name)
		r.Numbers, r.Texts = a.numbers, a.texts
	case Text:
		text := s.smallDataset(o.handle)
		if r.Texts = text.texts; text.numbers != nil {
			s.fail(errors.New("it holds numbers, not text"))
		}
	case Inspect:
		r.Layout = s.inspect(o)
	case Read:
		s.readBox(o, q.Box)
	case Missing:
		r.Frames = s.missingFrames(o.handle, o.data, q.Index)
	default:
		if q.Op != Load {
			s.fail(fmt.Errorf("the request %d is unknown", q.Op))
		}
	}
	return r
}
