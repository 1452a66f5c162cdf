package run

import (
	"cmp"
	"fmt"
	"math/bits"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/paged"
	"github.com/gpurecon/gpurecon/internal/run/split"
)

// The kinds of operator.
const (
	Stored     = "stored"
	MatrixFree = "matrix-free"
)

// mostUnasked is the largest matrix that auto stores in the host's memory, which
// other programs share, unless --memory says how much the job may have.
const mostUnasked = 4 << 30

// MemoryPlan is how a job fits into memory. Sizes are estimates, in bytes, for each device.
type MemoryPlan struct {
	Operator   string `json:"operator"`
	Why        string `json:"why"`
	Symmetries int    `json:"symmetries,omitempty"`
	Slabs      int    `json:"slabs"`
	Width      int    `json:"slices_per_slab"`

	OperatorBytes int64 `json:"operator_bytes"`
	VectorBytes   int64 `json:"vector_bytes"`
	HostBytes     int64 `json:"host_bytes"` // the slabs on their way in and out, and whole inputs
	Bytes         int64 `json:"bytes"`      // on the device, and with the host's if that is the same memory
	Limit         int64 `json:"limit_bytes"`

	// Cut is what is on a device at once, of a volume that does not fit in one piece.
	Cut       paged.Cut `json:"on_device,omitzero"`
	DiskBytes int64     `json:"disk_bytes,omitempty"` // of temporary files
	// VectorRoom and NumberRoom are the memory for the vectors, and for the slabs' numbers, that otherwise go to those files.
	VectorRoom, NumberRoom int64 `json:"-"`

	seconds float64 // expected, on two cores
	fits    bool
	buffer  int64 // a stored operator's vector, if that exceeds the device's largest buffer
	need    Need
}

// Options returns how the plan uses a backend.
func (p MemoryPlan) Options() backend.Options {
	return backend.Options{Width: p.Width, MatrixFree: p.Operator == MatrixFree}
}

// foresee tells, before there is a backend to plan for, a scan's entries in all
// its slices, and whether they will probably not be stored.
func (r *Run) foresee() (entries int64, free bool) {
	scan, isScan := r.outline.Matrix.(*projector.Projector)
	if !isScan {
		return 0, false
	}
	// A volume's matrix has no symmetries, so building it outlasts most runs.
	costly := !scan.Flat || leastStored(scan, 4) > cmp.Or(r.Devices.Memory, mostUnasked)
	free = r.Operator == MatrixFree || r.Operator != Stored && costly && matrixfree.Supports(scan) == nil
	return scan.Entries() * int64(r.outline.Slices.Slices()), free
}

// leastStored returns the bytes of a scan's matrix, if it has every symmetry.
func leastStored(scan *projector.Projector, realBytes int) int64 {
	least := scan.Entries() * int64(2+realBytes)
	if scan.Flat {
		least /= 8
	}
	return least
}

// choose returns the plan that fits and is expected to finish first.
func (r *Run) choose() (MemoryPlan, error) {
	free := matrixfree.Supports(r.outline.Matrix)
	if r.Operator == MatrixFree {
		if free != nil {
			return MemoryPlan{}, usage.Errorf("--operator matrix-free: %w", free)
		}
		return r.only(MatrixFree, "as asked")
	}
	first, err := r.widest(Stored)
	switch {
	case err != nil:
		return MemoryPlan{}, err
	case first.need.Blocks == 0 && r.Operator == Stored:
		return MemoryPlan{}, usage.Errorf("%s stores no matrix, so it cannot honour --operator stored; leave that out", first.need.Method)
	case first.need.Blocks == 0:
		first.Operator = MatrixFree
		return r.accept(first, first.need.Method+" stores no matrix")
	case r.Operator == Stored:
		return r.accept(first, "as asked")
	case first.need.Stored:
		return r.accept(first, first.need.Method+" needs the entries themselves")
	case free != nil:
		return r.accept(first, "this matrix has no other form")
	}
	second, err := r.widest(MatrixFree)
	switch {
	case err != nil:
		return MemoryPlan{}, err
	case first.buffer > 0:
		return r.accept(second, "a stored matrix would need a buffer of "+units.Bytes(first.buffer))
	case !first.fits:
		return r.accept(second, "a stored matrix would need "+units.Bytes(first.Bytes))
	case second.fits && second.seconds < first.seconds:
		return r.accept(second, "it is expected to be the faster")
	case second.fits && r.Devices.Memory == 0 && !r.Pool.Info().GPU && first.OperatorBytes > mostUnasked:
		why := fmt.Sprintf("--operator stored may be %.1f times as fast, but takes %s", second.seconds/first.seconds,
			units.Bytes(first.Bytes))
		r.Note("computing matrix-free; " + why)
		return r.accept(second, why)
	}
	return r.accept(first, "it fits, and is expected to be the faster")
}

func (r *Run) only(operator, why string) (MemoryPlan, error) {
	p, err := r.widest(operator)
	if err != nil {
		return p, err
	}
	return r.accept(p, why)
}

// accept returns the plan, or says why it does not fit.
func (r *Run) accept(p MemoryPlan, why string) (MemoryPlan, error) {
	if !p.fits && !p.Paged() && r.canPage(p) {
		p = r.page(p, paged.Cut{})
	}
	p.Why = why
	if p.fits {
		return p, r.checkDisk(p)
	}
	remedy := "a smaller --size, or --bin"
	switch {
	case r.outline.Views == 0:
		remedy = "more devices or ranks"
	case p.Operator == Stored && r.Operator == Stored && !p.need.Stored:
		remedy = "--operator matrix-free"
	case p.Operator == Stored && p.need.Stored:
		remedy = "a method that runs matrix-free, such as sart"
	}
	if r.Devices.Memory > 0 && p.buffer == 0 && p.Bytes <= hostmem.Total() {
		remedy = "a larger --memory, or " + remedy
	}
	if p.buffer > 0 {
		return p, fmt.Errorf("a stored matrix needs %s in one buffer, and the device allows %s; try --backend go, or %s",
			units.Bytes(p.buffer), units.Bytes(r.Pool.Info().MaxBuffer), remedy)
	}
	total, limit := p.Bytes, p.Limit
	if total <= limit {
		total, limit = p.HostBytes, r.HostLimit()
	}
	return p, fmt.Errorf("the problem does not fit in memory: it needs %s (%s), and the limit is %s; try %s", units.Bytes(total), p.parts(),
		units.Bytes(limit), remedy)
}

// parts tells what takes the memory.
func (p MemoryPlan) parts() string {
	if p.Paged() {
		return fmt.Sprintf("%s on the device; the volume passes through it %s", units.Bytes(p.OperatorBytes), p.paging())
	}
	text := fmt.Sprintf("%s operator %s, vectors %s, data on the host %s", p.Operator, units.Bytes(p.OperatorBytes),
		units.Bytes(p.VectorBytes), units.Bytes(p.HostBytes))
	if rest := p.Bytes - p.OperatorBytes - p.VectorBytes - p.HostBytes; rest > 0 {
		text += ", set-up " + units.Bytes(rest)
	}
	if p.DiskBytes > 0 {
		text += ", and " + units.Bytes(p.DiskBytes) + " in temporary files"
	}
	return text
}

// HostLimit returns the bytes that the run may hold on the host.
func (r *Run) HostLimit() int64 {
	return min(cmp.Or(r.Devices.Memory, hostmem.Total()/10*8), hostmem.Total())
}

// widest returns the plan with the widest slabs that fit, or else that with the narrowest.
func (r *Run) widest(operator string) (p MemoryPlan, err error) {
	if r.outline.Tall {
		return r.tallest()
	}
	width := 1 << bits.Len(uint(min(r.outline.Slices.Slices(), backend.MaxWidth)-1))
	for ; width >= 1; width = min(width/2, p.need.MaxWidth) {
		if p, err = r.estimate(operator, width); err != nil || p.fits {
			break
		}
	}
	return p, err
}

// estimate works out what one choice of operator and width would take.
func (r *Run) estimate(operator string, width int) (p MemoryPlan, err error) {
	info, slices := r.Pool.Info(), r.outline.Slices.Slices()
	p = MemoryPlan{Operator: operator, Width: width, Slabs: (slices + width - 1) / width, Limit: info.Memory}
	// A stored operator's blocks list their rows, which a hopeless matrix is spared unless the method has no other form.
	spared := operator == Stored && r.hopeless(info) && matrixfree.Supports(r.outline.Matrix) == nil
	if spared {
		p.need, err = r.task.Need(info, backend.Options{Width: width, MatrixFree: true})
	}
	if !spared || err != nil {
		p.need, err = r.task.Need(info, p.Options())
	}
	if err != nil {
		return p, err
	}
	n := p.need
	if width > n.MaxWidth {
		return p, nil
	}
	cost, err := r.operatorCost(p, info)
	if err != nil {
		return p, err
	}
	if _, shared := r.outline.Matrix.(split.OwnRows); shared {
		cost.Bytes /= int64(r.Pool.Devices())
	} else if operator == Stored {
		cost.Bytes /= r.sharers()
	}
	p.OperatorBytes, p.VectorBytes, p.Symmetries = cost.Bytes, n.Vectors, cost.Symmetries
	p.seconds = cost.SetupSeconds + float64(p.Slabs)*n.Products/2*cost.IterationSeconds
	// While one slab is solved, the next is read and the last is written.
	p.HostBytes = n.Held + n.StartHeld + (n.In+n.Out)*int64(min(slices, 2*width)) + r.gatheredBytes()
	p.VectorBytes = max(p.VectorBytes, n.Start-p.OperatorBytes)
	if info.GPU {
		p.Bytes, p.HostBytes = p.OperatorBytes+p.VectorBytes, p.HostBytes+max(n.Setup, cost.HostBytes)
	} else {
		p.Bytes, p.Limit = p.OperatorBytes+max(cost.HostBytes, p.VectorBytes+n.Setup)+p.HostBytes, min(p.Limit, hostmem.Total())
	}
	if info.MaxBuffer > 0 && cost.Buffer > info.MaxBuffer && !r.coupled() {
		p.buffer = cost.Buffer
	}
	p.fits = p.buffer == 0 && p.Bytes+r.headroom(info, n, width) <= p.Limit && p.HostBytes <= r.HostLimit()
	if r.outline.Tall {
		r.placeBands(&p, info)
	}
	return p, nil
}

// gatheredBytes returns the size of a result that is held whole.
func (r *Run) gatheredBytes() int64 {
	switch n := int64(r.outline.Output.Len()); {
	case r.outline.Gathered:
		return 8 * n
	case r.Output != "" || r.DryRun:
	case r.Into != nil && !r.Double():
		return 4 * n
	default:
		return 8 * n
	}
	return 0
}

// headroom is what wide slabs leave free of a stated limit: for reading, and for the compiler of an OpenCL driver for the CPU.
func (r *Run) headroom(info backend.Info, n Need, width int) int64 {
	const compiler = 96 << 20
	switch {
	case width == 1 || info.GPU:
		return 0
	case info.Backend == "opencl":
		return min(r.Devices.Memory/3, n.Reading+compiler)
	}
	return min(r.Devices.Memory/3, n.Reading)
}

// hopeless reports whether a scan's matrix is far too large to store.
func (r *Run) hopeless(info backend.Info) bool {
	scan, isScan := r.outline.Matrix.(*projector.Projector)
	return isScan && (leastStored(scan, info.RealBytes())/r.sharers() > 2*info.Memory || scan.Storable() != nil)
}

// sharers returns the number of devices and ranks that hold one operator between them.
func (r *Run) sharers() int64 {
	if !r.coupled() {
		return 1
	}
	return int64(r.Pool.Devices() * r.World.Size())
}

func (r *Run) operatorCost(p MemoryPlan, info backend.Info) (devices.Stored, error) {
	m := r.outline.Matrix
	scan, _ := m.(*projector.Projector)
	switch {
	case p.need.Blocks == 0:
		return devices.Stored{}, nil
	case p.Operator == MatrixFree:
		cost := matrixfree.Estimate(scan, info, p.Width)
		return devices.Stored{Bytes: cost.Bytes, IterationSeconds: cost.Seconds}, nil
	case r.hopeless(info): // looking for symmetries takes time and memory
		return devices.Stored{Bytes: max(leastStored(scan, info.RealBytes()), (info.Memory+1)*r.sharers())}, nil
	}
	var blocks [][]int
	if p.need.Blocks > 1 {
		blocks = p.need.Rows()
	}
	return devices.Estimate(m, blocks, p.Options(), info)
}
