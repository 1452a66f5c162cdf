package hdf5

import (
	"bufio"
	"encoding/gob"
	"errors"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	lib "github.com/gpurecon/gpurecon/internal/formats/hdf5/libhdf5"
)

// server is the far end of lib.Serve: a helper process, or else a goroutine.
type server struct {
	requests *gob.Encoder
	replies  *gob.Decoder
	in       *bufio.Reader
	// stop ends the server, and says why it had ended if it did so first.
	stop        func() error
	environment []string // at its start, which is when the library reads it
}

func newServer(in *bufio.Reader, out io.Writer, stop func() error) *server {
	return &server{gob.NewEncoder(out), gob.NewDecoder(in), in, stop, os.Environ()}
}

// serveHere runs the library in this process, where nothing guards against it.
func serveHere() *server {
	requests, toServer := io.Pipe()
	fromServer, replies := io.Pipe()
	go lib.Serve(requests, replies, func(string) {})
	return newServer(bufio.NewReader(fromServer), toServer, func() error {
		return errors.Join(toServer.Close(), fromServer.Close(), errors.New("libhdf5 gave no answer"))
	})
}

// idleFor is how long a server waits for another file, as when a series is read.
const idleFor = 5 * time.Second

var idle struct {
	sync.Mutex
	server *server
	timer  *time.Timer
}

// swapIdle makes s the idle server, and returns the one that was. Either may be nil.
func swapIdle(s *server) *server {
	idle.Lock()
	defer idle.Unlock()
	if idle.timer == nil {
		idle.timer = time.AfterFunc(idleFor, func() { dismiss(swapIdle(nil)) })
	} else if s != nil {
		idle.timer.Reset(idleFor)
	}
	s, idle.server = idle.server, s
	return s
}

func dismiss(s *server) {
	if s != nil {
		_ = s.stop()
	}
}

// link is the use of a server for one file. It is safe for concurrent use.
type link struct {
	mu      sync.Mutex
	server  *server // nil once it has ended, or is given up
	err     error   // why it ended
	damaged bool    // the library has met damage, and may have taken some
}

func connect() (*link, error) {
	s := swapIdle(nil)
	if s != nil && slices.Equal(s.environment, os.Environ()) {
		l := &link{server: s}
		if _, _ = l.ask(lib.Request{Op: lib.Load}, nil); l.err == nil { // it may have been killed meanwhile
			return l, nil
		}
	} else {
		dismiss(s)
	}
	s, err := startServer()
	return &link{server: s}, err
}

// askOnce makes a request that needs no open file.
func askOnce(q lib.Request) (lib.Reply, error) {
	l, err := connect()
	if err != nil {
		return lib.Reply{}, err
	}
	defer l.hangUp()
	q.Folder = workingFolder()
	return l.ask(q, nil)
}

func workingFolder() string {
	folder, _ := os.Getwd()
	return folder
}

// ask makes a request, and fills values from what follows its reply.
func (l *link) ask(q lib.Request, values []byte) (r lib.Reply, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return r, l.err
	} else if l.server == nil {
		return r, os.ErrClosed
	}
	if err = l.server.requests.Encode(q); err == nil {
		err = l.server.replies.Decode(&r)
	}
	if err == nil && r.Failure != nil {
		l.damaged = l.damaged || errors.Is(r.Failure, array.ErrTruncated)
		return r, r.Failure
	}
	if err == nil {
		_, err = io.ReadFull(l.server.in, values)
	}
	if err != nil {
		l.err, l.server = l.server.stop(), nil
		return lib.Reply{}, l.err
	}
	return r, nil
}

func (l *link) failed() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// hangUp closes the file, and leaves a sound server for the next.
func (l *link) hangUp() {
	_, err := l.ask(lib.Request{Op: lib.Close, Folder: os.TempDir()}, nil) // so that it keeps no folder in use
	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil && !l.damaged {
		l.server = swapIdle(l.server)
	}
	dismiss(l.server)
	l.server = nil
}
