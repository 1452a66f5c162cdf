// Package device is the OpenCL backend: device choice, buffers, layouts and launches.
package device

import (
	"fmt"
	"strings"

	"golang.org/x/sys/cpu"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
)

// Config chooses a backend's precision, layout and limits. The zero value is
// single precision, with the layout and the limits that suit the device.
type Config struct {
	Double    bool
	Layout    string // "cpu" or "gpu"
	Memory    int64  // bytes that the backend may use
	MaxBuffer int64  // bytes in a buffer, if less than the device's limit
	Wide      bool   // take the cpu layout's wide slots and windows even where the processor lacks AVX-512
}

type clBackend struct {
	backend.State
	device  *cl.Device
	context *cl.Context
	target  layout.Target
	// straight gives each formula a kernel of its own. A CPU interprets them, as it takes half a second to compile one.
	straight bool
	core     source
	profile  func(kernel string, seconds float64)

	buffers  map[*cl.Buffer][]byte // with the host memory that one lives in
	vectors  map[*vector]bool
	closers  map[closer]bool // operators and the like, which Close releases
	programs map[string]*program
	queue    pacer
	staging  staging
	sums     matrixfree.Scratch // in which all matrix-free operators sum their products
	scratch  map[string]*cl.Buffer
	code     map[string]*cl.Buffer // of interpreted formulas
	formulas map[string]*cl.Kernel // straight ones
	tables   map[*layout.Columns]*columnTables
	columns  layout.Cache
	groups   map[string]int // work-group sizes that a trial has settled
}

type closer interface{ Close() }

// New opens a device.
func New(d *cl.Device, c Config) (backend.Backend, error) {
	if why := d.Unusable(); why != "" {
		return nil, fmt.Errorf("%s cannot be used: %s", d.Name, why)
	}
	if c.Double && !d.Double {
		return nil, fmt.Errorf("%s has no double precision; use --precision single, or --backend go", d.Name)
	}
	if c.Layout == "" {
		c.Layout = defaultLayout(d)
	}
	memory := d.GlobalMemory
	if d.Type == cl.CPU {
		memory = min(memory, hostmem.Total())
	}
	if c.Memory > 0 {
		memory = min(memory, c.Memory)
	}
	// Kernels index a buffer with 32 bits.
	maxBuffer := min(d.MaxAllocation, 1<<32)
	if c.MaxBuffer > 0 {
		maxBuffer = min(maxBuffer, c.MaxBuffer)
	}
	// A device that runs the cpu layout is the host's processor. llvmpipe would take minutes to compile wide slots.
	wide := (c.Wide || cpu.X86.HasAVX512F) && !c.Double && !strings.Contains(d.Name, "llvmpipe")
	gpu := c.Layout == "gpu"
	straight := gpu && !nativeCPU(d)
	context, err := cl.NewContext(d)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", d.Name, err)
	}
	return &clBackend{
		State: backend.NewState(backend.Info{
			Backend: "opencl", Device: d.Name, Layout: c.Layout, Double: c.Double, Memory: memory, MaxBuffer: maxBuffer,
			Wide: wide && !gpu, GPU: d.Type != cl.CPU && !d.UnifiedMemory,
		}),
		device: d, context: context, straight: straight, core: coreSource(gpu, straight), formulas: map[string]*cl.Kernel{},
		target:  layout.Target{GPU: gpu, Double: c.Double, Wide: wide, MaxBuffer: maxBuffer},
		buffers: map[*cl.Buffer][]byte{}, vectors: map[*vector]bool{}, closers: map[closer]bool{},
		programs: map[string]*program{}, scratch: map[string]*cl.Buffer{}, code: map[string]*cl.Buffer{},
		tables: map[*layout.Columns]*columnTables{}, groups: map[string]int{}, queue: newPacer(d),
	}, nil
}

func nativeCPU(d *cl.Device) bool { return d.Type == cl.CPU && !d.Emulated() }

func defaultLayout(d *cl.Device) string {
	if nativeCPU(d) {
		return "cpu"
	}
	return "gpu"
}

func isPoCL(d *cl.Device) bool { return d.Platform.PoCL() }

// realBytes returns the size of one number.
func (b *clBackend) realBytes() int64 { return int64(b.Info().RealBytes()) }

// failed is State.Failed for the error of an OpenCL call, to which it adds the device and the remedy.
func (b *clBackend) failed(err error) bool {
	switch {
	case err == nil:
		return false
	case cl.OutOfMemory(err):
		return b.Failed(fmt.Errorf("%s ran out of memory with %s in use; close other programs, or lower --memory: %w",
			b.device.Name, units.Bytes(b.Info().Used), err))
	}
	return b.Failed(fmt.Errorf("%s: %w", b.device.Name, err))
}

// specialOperators serve some matrices better than the general ones do. Each file adds
// its own in init. One that does not apply to a matrix returns neither an operator nor an error.
var specialOperators []func(b *clBackend, m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error)

func (b *clBackend) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	if err := b.Stopped(); err != nil {
		return nil, err
	}
	for _, special := range specialOperators {
		if op, err := special(b, m, rows, o); op != nil || err != nil {
			return op, err
		}
	}
	if o.MatrixFree {
		return b.newMatrixFree(m, rows, o)
	}
	return b.newStored(m, rows, o)
}

func (b *clBackend) Wait() error {
	if b.Err() == nil {
		b.failed(b.context.Finish())
		b.failed(b.queue.drained())
	}
	return b.Err()
}

// Close ignores the statuses of releases, since nothing can be done about them.
func (b *clBackend) Close() {
	for c := range b.closers {
		c.Close()
	}
	for buffer := range b.buffers {
		b.release(buffer)
	}
	_ = b.queue.last.Release()
	for _, s := range b.staging.stages {
		_ = s.Release()
	}
	for _, p := range b.programs {
		p.release()
	}
	_ = b.context.Release()
	b.Failed(fmt.Errorf("%s is used after Close", b.device.Name))
}
