// Libgpurecon is the C interface, on which the Python package stands. Build it with
//
//	go build -buildmode=c-shared -o libgpurecon.so ./cmd/libgpurecon
//
// A caller starts a job, and asks for its events until one says that it is done. So all of the
// caller's code runs on its own thread, and it can answer a signal between two events. Requests
// and events are JSON, as request.go and job.go describe them. This interface is private to the Python package.
package main

func main() {}
