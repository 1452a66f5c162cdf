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
	"github.com/gpurecon/gpurecon/internal/run/split"
)

// The kinds of operator.
const (
	stored     = "stored"
	matrixFree = "matrix-free"
)

// mostUnasked is the largest matrix that auto stores in the host's memory, which
// other programs share, unless --memory says how much the job may have.
const mostUnasked = 4 << 30

// Plan is how a job fits into memory. Sizes are estimates, in bytes, for each device.
type Plan struct {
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

	seconds float64 // expected, on two cores
	fits    bool
	buffer  int64 // a stored operator's vector, if that exceeds the device's largest buffer
	need    need
}

func (p Plan) options() backend.Options {
	return backend.Options{Width: p.Width, MatrixFree: p.Operator == matrixFree}
}

// need is what a task takes for batches of some width, besides the operator.
type need struct {
	method     string
	iterations int
	blocks     int            // 0 if the task builds no operator
	rows       func() [][]int // of each block, if there are several
	products   float64        // of the whole matrix, for each slab
	maxWidth   int
	stored     bool  // it cannot run matrix-free
	vectors    int64 // bytes on the backend
	setup      int64 // on the host, for a while
	held       int64 // on the host, throughout
	in, out    int64 // on the host, for each slice on its way
}

// foresee tells, before there is a backend to plan for, a scan's entries in all
// its slices, and whether they will probably not be stored.
func (r *run) foresee() (entries int64, free bool) {
	scan, isScan := r.task.matrix.(*projector.Projector)
	if !isScan {
		return 0, false
	}
	// A volume's matrix has no symmetries, so building it outlasts most runs.
	costly := !scan.Flat || leastStored(scan, 4) > cmp.Or(r.Engine.Memory, mostUnasked)
	free = r.Operator == matrixFree || r.Operator != stored && costly && matrixfree.Supports(scan) == nil
	return scan.Entries() * int64(r.task.out.slices()), free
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
func (r *run) choose() (Plan, error) {
	free := matrixfree.Supports(r.task.matrix)
	if r.Operator == matrixFree {
		if free != nil {
			return Plan{}, usage.Errorf("--operator matrix-free: %w", free)
		}
		return r.only(matrixFree, "as asked")
	}
	first, err := r.widest(stored)
	switch {
	case err != nil:
		return Plan{}, err
	case first.need.blocks == 0 && r.Operator == stored:
		return Plan{}, usage.Errorf("%s stores no matrix, so it cannot honour --operator stored; leave that out", first.need.method)
	case first.need.blocks == 0:
		first.Operator = matrixFree
		return r.accept(first, first.need.method+" stores no matrix")
	case r.Operator == stored:
		return r.accept(first, "as asked")
	case first.need.stored:
		return r.accept(first, first.need.method+" needs the entries themselves")
	case free != nil:
		return r.accept(first, "this matrix has no other form")
	}
	second, err := r.widest(matrixFree)
	switch {
	case err != nil:
		return Plan{}, err
	case first.buffer > 0:
		return r.accept(second, "a stored matrix would need a buffer of "+units.Bytes(first.buffer))
	case !first.fits:
		return r.accept(second, "a stored matrix would need "+units.Bytes(first.Bytes))
	case second.fits && second.seconds < first.seconds:
		return r.accept(second, "it is expected to be the faster")
	case second.fits && r.Engine.Memory == 0 && !r.pool.Info().GPU && first.OperatorBytes > mostUnasked:
		why := fmt.Sprintf("--operator stored may be %.1f times as fast, but takes %s", second.seconds/first.seconds, units.Bytes(first.Bytes))
		r.note("computing matrix-free; " + why)
		return r.accept(second, why)
	}
	return r.accept(first, "it fits, and is expected to be the faster")
}

func (r *run) only(operator, why string) (Plan, error) {
	p, err := r.widest(operator)
	if err != nil {
		return p, err
	}
	return r.accept(p, why)
}

// accept returns the plan, or says why it does not fit.
func (r *run) accept(p Plan, why string) (Plan, error) {
	if p.Why = why; p.fits {
		return p, nil
	}
	remedy := "a smaller --size, or --bin"
	switch {
	case r.task.views == 0:
		remedy = "more devices or ranks"
	case p.Operator == stored && r.Operator == stored && !p.need.stored:
		remedy = "--operator matrix-free"
	case p.Operator == stored && p.need.stored:
		remedy = "a method that runs matrix-free, such as sart"
	}
	if r.Engine.Memory > 0 && p.buffer == 0 && p.Bytes <= hostmem.Total() {
		remedy = "a larger --memory, or " + remedy
	}
	if p.buffer > 0 {
		return p, fmt.Errorf("a stored matrix needs %s in one buffer, and the device allows %s; try --backend go, or %s",
			units.Bytes(p.buffer), units.Bytes(r.pool.Info().MaxBuffer), remedy)
	}
	total, limit := p.Bytes, p.Limit
	if total <= limit {
		total, limit = p.HostBytes, r.hostLimit()
	}
	return p, fmt.Errorf("the problem does not fit in memory: it needs %s (%s), and the limit is %s; try %s", units.Bytes(total), p.parts(), units.Bytes(limit), remedy)
}

// parts tells what takes the memory.
func (p Plan) parts() string {
	text := fmt.Sprintf("%s operator %s, vectors %s, data on the host %s", p.Operator, units.Bytes(p.OperatorBytes), units.Bytes(p.VectorBytes), units.Bytes(p.HostBytes))
	if rest := p.Bytes - p.OperatorBytes - p.VectorBytes - p.HostBytes; rest > 0 {
		text += ", set-up " + units.Bytes(rest)
	}
	return text
}

func (r *run) hostLimit() int64 {
	return min(cmp.Or(r.Engine.Memory, hostmem.Total()/10*8), hostmem.Total())
}

// widest returns the plan with the widest slabs that fit, or else that with the narrowest.
func (r *run) widest(operator string) (p Plan, err error) {
	width := 1 << bits.Len(uint(min(r.task.out.slices(), backend.MaxWidth)-1))
	for ; width >= 1; width /= 2 {
		if p, err = r.estimate(operator, width); err != nil || p.fits {
			break
		}
	}
	return p, err
}

// estimate works out what one choice of operator and width would take.
func (r *run) estimate(operator string, width int) (p Plan, err error) {
	info, slices := r.pool.Info(), r.task.out.slices()
	p = Plan{Operator: operator, Width: width, Slabs: (slices + width - 1) / width, Limit: info.Memory}
	if p.need, err = r.task.need(info, p.options()); err != nil {
		return p, err
	}
	n := p.need
	cost, err := r.operatorCost(p, info)
	if err != nil {
		return p, err
	}
	if _, shared := r.task.matrix.(split.OwnRows); shared {
		cost.Bytes /= int64(r.pool.Devices())
	} else if r.coupled() {
		cost.Bytes /= int64(r.pool.Devices() * r.world.Size())
	}
	p.OperatorBytes, p.VectorBytes, p.Symmetries = cost.Bytes, n.vectors, cost.Symmetries
	p.seconds = cost.SetupSeconds + float64(p.Slabs)*n.products/2*cost.IterationSeconds
	// While one slab is solved, the next is read and the last is written.
	p.HostBytes = n.held + (n.in+n.out)*int64(min(slices, 2*width))
	if r.Output == "" && !r.DryRun || r.task.gathered {
		p.HostBytes += 8 * int64(r.task.output.Len())
	}
	if info.GPU {
		p.Bytes, p.HostBytes = p.OperatorBytes+p.VectorBytes, p.HostBytes+max(n.setup, cost.HostBytes)
	} else {
		p.Bytes, p.Limit = p.OperatorBytes+max(cost.HostBytes, p.VectorBytes+n.setup)+p.HostBytes, min(p.Limit, hostmem.Total())
	}
	if info.MaxBuffer > 0 && cost.Buffer > info.MaxBuffer && !r.coupled() {
		p.buffer = cost.Buffer
	}
	p.fits = p.buffer == 0 && width <= n.maxWidth && p.Bytes+r.headroom(info, width) <= p.Limit && p.HostBytes <= r.hostLimit()
	return p, nil
}

// headroom is what wide slabs leave free of a stated limit, since an OpenCL driver for the CPU keeps its compiler there too.
func (r *run) headroom(info backend.Info, width int) int64 {
	if width == 1 || info.GPU || info.Backend != "opencl" {
		return 0
	}
	return min(r.Engine.Memory/3, 96<<20)
}

func (r *run) operatorCost(p Plan, info backend.Info) (devices.Stored, error) {
	m := r.task.matrix
	scan, isScan := m.(*projector.Projector)
	switch {
	case p.need.blocks == 0:
		return devices.Stored{}, nil
	case p.Operator == matrixFree:
		cost := matrixfree.Estimate(scan, info, p.Width)
		return devices.Stored{Bytes: cost.Bytes, IterationSeconds: cost.Seconds}, nil
	case isScan:
		// Looking for symmetries takes time and memory, so a hopeless matrix is spared it.
		least := leastStored(scan, info.RealBytes())
		if !r.coupled() && least > 2*info.Memory || scan.Storable() != nil {
			return devices.Stored{Bytes: max(least, info.Memory+1)}, nil
		}
	}
	var blocks [][]int
	if p.need.blocks > 1 {
		blocks = p.need.rows()
	}
	return devices.Estimate(m, blocks, p.options(), info)
}
