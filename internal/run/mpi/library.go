//go:build mpi

package mpi

/*
#include <mpi.h>

// MPI's handles are macros, and of different types in different libraries.
static MPI_Datatype typeOf(int code) {
	return code == 'f' ? MPI_FLOAT : code == 'd' ? MPI_DOUBLE : code == 'i' ? MPI_INT64_T : MPI_BYTE;
}

static int start(int *place, int *threadsOK) {
	int provided, status;
	MPI_Comm node;
	if ((status = MPI_Init_thread(0, 0, MPI_THREAD_FUNNELED, &provided)) ||
	    (status = MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN)) ||
	    (status = MPI_Comm_rank(MPI_COMM_WORLD, &place[0])) ||
	    (status = MPI_Comm_size(MPI_COMM_WORLD, &place[1])) ||
	    (status = MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node)) ||
	    (status = MPI_Comm_rank(node, &place[2])) ||
	    (status = MPI_Comm_size(node, &place[3])))
		return status;
	*threadsOK = provided >= MPI_THREAD_FUNNELED;
	return MPI_Comm_free(&node);
}

static int abortAll(void) { return MPI_Abort(MPI_COMM_WORLD, 1); }

static int startMax(void *p, int n, MPI_Fint *request) {
	MPI_Request r = MPI_REQUEST_NULL;
	int status = MPI_Iallreduce(MPI_IN_PLACE, p, n, MPI_INT64_T, MPI_MAX, MPI_COMM_WORLD, &r);
	*request = MPI_Request_c2f(r);
	return status;
}

static int startSend(void *p, int n, int to, int tag, MPI_Fint *request) {
	MPI_Request r = MPI_REQUEST_NULL;
	int status = MPI_Issend(p, n, MPI_INT64_T, to, tag, MPI_COMM_WORLD, &r);
	*request = MPI_Request_c2f(r);
	return status;
}

static int testRequest(MPI_Fint request, int *done) {
	MPI_Request r = MPI_Request_f2c(request);
	return MPI_Test(&r, done, MPI_STATUS_IGNORE);
}

static int allSum(void *p, int n, int type) {
	return MPI_Allreduce(MPI_IN_PLACE, p, n, typeOf(type), MPI_SUM, MPI_COMM_WORLD);
}

static int broadcast(void *p, int n, int type, int root) {
	return MPI_Bcast(p, n, typeOf(type), root, MPI_COMM_WORLD);
}

static int sendTo(void *p, int n, int type, int to, int tag) {
	return MPI_Send(p, n, typeOf(type), to, tag, MPI_COMM_WORLD);
}

static int receiveFrom(void *p, int n, int type, int from, int tag) {
	return MPI_Recv(p, n, typeOf(type), from, tag, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

// A probe may only start the library's progress, so a second looks at its result.
static int probe(int tag, int *found, int *from) {
	MPI_Status s;
	int status = 0;
	for (int i = 0; i < 2 && !status && !*found; i++)
		status = MPI_Iprobe(MPI_ANY_SOURCE, tag, MPI_COMM_WORLD, found, &s);
	if (!status && *found) *from = s.MPI_SOURCE;
	return status;
}
*/
import "C"

import (
	"fmt"
	"unsafe"
)

// Built reports whether this build has MPI.
const Built = true

func callError(name, text string) error { return fmt.Errorf("MPI: %s: %s", name, text) }

func check(name string, status C.int) error {
	if status == C.MPI_SUCCESS {
		return nil
	}
	var text [C.MPI_MAX_ERROR_STRING]C.char
	var length C.int
	C.MPI_Error_string(status, &text[0], &length)
	return callError(name, C.GoStringN(&text[0], length))
}

func typeOf[T any]() C.int {
	switch any(*new(T)).(type) {
	case float32:
		return 'f'
	case float64:
		return 'd'
	case int64:
		return 'i'
	}
	return 'b'
}

func start() (place, error) {
	var p [4]C.int
	var threadsOK C.int
	if err := check("MPI_Init_thread", C.start(&p[0], &threadsOK)); err != nil {
		return place{}, err
	}
	if threadsOK == 0 {
		return place{}, callError("MPI_Init_thread", "this library allows no threads; build with one that has MPI_THREAD_FUNNELED")
	}
	return place{int(p[0]), int(p[1]), int(p[2]), int(p[3])}, nil
}

func stop() error  { return check("MPI_Finalize", C.MPI_Finalize()) }
func abort() error { return check("MPI_Abort", C.abortAll()) }

// request is an operation under way. Its handle is kept in Fortran's form, an integer in every library.
type request struct{ handle C.MPI_Fint }

func (r *request) test() (bool, error) {
	var done C.int
	err := check("MPI_Test", C.testRequest(r.handle, &done))
	return done != 0, err
}

func startMax(v []int64) (*request, error) {
	r := new(request)
	return r, check("MPI_Iallreduce", C.startMax(unsafe.Pointer(&v[0]), C.int(len(v)), &r.handle))
}

func startSend(v []int64, to, tag int) (*request, error) {
	r := new(request)
	return r, check("MPI_Issend", C.startSend(unsafe.Pointer(&v[0]), C.int(len(v)), C.int(to), C.int(tag), &r.handle))
}

func allSum[T any](v []T) error {
	return check("MPI_Allreduce", C.allSum(unsafe.Pointer(&v[0]), C.int(len(v)), typeOf[T]()))
}

func broadcast[T any](v []T, root int) error {
	return check("MPI_Bcast", C.broadcast(unsafe.Pointer(&v[0]), C.int(len(v)), typeOf[T](), C.int(root)))
}

func send[T any](v []T, to, tag int) error {
	return check("MPI_Send", C.sendTo(unsafe.Pointer(&v[0]), C.int(len(v)), typeOf[T](), C.int(to), C.int(tag)))
}

func receive[T any](v []T, from, tag int) error {
	return check("MPI_Recv", C.receiveFrom(unsafe.Pointer(&v[0]), C.int(len(v)), typeOf[T](), C.int(from), C.int(tag)))
}

func probe(tag int) (from int, found bool, err error) {
	var flag, source C.int
	err = check("MPI_Iprobe", C.probe(C.int(tag), &flag, &source))
	return int(source), flag != 0, err
}
