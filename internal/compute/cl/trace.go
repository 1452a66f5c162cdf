package cl

import (
	"encoding/hex"
	"fmt"
	"sync/atomic"

	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

// What this package does in the driver's place while trace.On.

// pose gives a device the properties of a large GPU.
func pose(d *Device) {
	d.Type, d.UnifiedMemory, d.ComputeUnits = GPU, false, 82
	d.GlobalMemory, d.MaxAllocation = 24<<30, 6<<30
}

// The trace knows programs and buffers by these numbers. Buffer 0 is the null pointer.
var programCount, bufferCount atomic.Int64

func (p *Program) trace(source string) {
	p.number = programCount.Add(1) - 1
	trace.File(fmt.Sprintf("p%d.cl", p.number), []byte(source))
}

func (b *Buffer) trace(content []byte) {
	trace.File(fmt.Sprintf("b%d.bin", b.number), content)
}

func (k *Kernel) trace(items, group int) {
	args := make([]trace.Fields, len(k.args))
	for i, a := range k.args {
		switch {
		case a.kind == valueArgument:
			args[i] = trace.Fields{"hex": hex.EncodeToString(a.value)}
		case a.buffer == nil:
			args[i] = trace.Fields{"buf": 0, "size": 0}
		default:
			args[i] = trace.Fields{"buf": a.buffer.number, "size": a.buffer.size}
		}
	}
	trace.Event("launch", trace.Fields{"kernel": k.Name, "program": k.program.number, "items": items, "group": group, "args": args})
}

// traceRead gives 1 for every single-precision number, which stops no solver.
func traceRead(data []byte) {
	trace.Event("read", trace.Fields{"bytes": len(data)})
	one := Bytes([]float32{1})
	for n := copy(data, one); n < len(data); {
		n += copy(data[n:], data[:n])
	}
}
