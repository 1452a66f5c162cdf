package backend

// Transfers32 is a Backend's Write and Read for the host's float32. Call them
// through Write32 and Read32, which serve the backends that lack them too.
type Transfers32 interface {
	Write32(v Vector, at int, data []float32)
	Read32(v Vector, at int, data []float32) error
}

// detourRun bounds the memory of a float32 transfer that goes by way of float64.
const detourRun = 1 << 18

// Write32 is Write for float32. data is free when it returns. A GPU's upload does not
// wait, and runs beside the kernels that do not use v: so fill two vectors in turn.
func Write32(be Backend, v Vector, at int, data []float32) {
	if direct, ok := be.(Transfers32); ok {
		direct.Write32(v, at, data)
		return
	}
	run := make([]float64, min(len(data), detourRun))
	for done := 0; done < len(data); done += len(run) {
		run = run[:min(len(run), len(data)-done)]
		for i := range run {
			run[i] = float64(data[done+i])
		}
		be.Write(v, at+done, run)
	}
}

// Read32 is Read for float32. Each call waits for the device, so read in large pieces.
func Read32(be Backend, v Vector, at int, data []float32) error {
	if direct, ok := be.(Transfers32); ok {
		return direct.Read32(v, at, data)
	}
	run := make([]float64, min(len(data), detourRun))
	for done := 0; done < len(data); done += len(run) {
		run = run[:min(len(run), len(data)-done)]
		if err := be.Read(v, at+done, run); err != nil {
			return err
		}
		for i, number := range run {
			data[done+i] = float32(number)
		}
	}
	return nil
}
