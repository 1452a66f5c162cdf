package cl_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
)

const source = `
typedef struct { int scale, shift; } Line;

kernel void line(global int *out, global const int *in, Line l) {
	size_t i = get_global_id(0);
	out[i] = l.scale * (in ? in[i] : (int)i) + l.shift + EXTRA;
}

kernel void place(global int *out) {
	size_t x = get_global_id(0), y = get_global_id(1), z = get_global_id(2);
	out[(z * 2 + y) * 2 + x] = 100 * z + 10 * y + x;
}

kernel void reverse(global int *v, local int *copy) {
	size_t i = get_local_id(0);
	copy[i] = v[i];
	barrier(CLK_LOCAL_MEM_FENCE);
	v[i] = copy[get_local_size(0) - 1 - i];
}`

const options = "-cl-std=CL1.2 -DEXTRA=1000"

type line struct{ scale, shift int32 }

// rig is a context with the test's program, which fails the test on any error.
type rig struct {
	testing.TB
	context *cl.Context
	program *cl.Program
}

func newRig(t testing.TB, d *cl.Device) *rig {
	r := &rig{TB: t}
	var err error
	r.context, err = cl.NewContext(d)
	r.keep(r.context, err)
	r.program, err = r.context.Build(source, options)
	r.keep(r.program, err)
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) keep(object interface{ Release() error }, err error) {
	r.Helper()
	r.must(err)
	r.Cleanup(func() { r.must(object.Release()) })
}

func (r *rig) buffer(values ...int32) *cl.Buffer {
	b, err := r.context.NewBufferFrom(cl.Bytes(values))
	r.keep(b, err)
	return b
}

func (r *rig) kernel(p *cl.Program, name string) *cl.Kernel {
	k, err := p.Kernel(name)
	r.keep(k, err)
	return k
}

func (r *rig) runLine(k *cl.Kernel, out, in *cl.Buffer, l line) {
	r.Helper()
	k.SetBuffer(0, out)
	k.SetBuffer(1, in)
	cl.SetValue(k, 2, l)
	r.must(k.Launch(nil, []int{int(out.Size() / 4)}, nil))
}

func (r *rig) expect(b *cl.Buffer, want ...int32) {
	r.Helper()
	got := make([]int32, b.Size()/4)
	r.must(b.Read(0, cl.Bytes(got)))
	if !slices.Equal(got, want) {
		r.Errorf("got %v, want %v", got, want)
	}
}

func (r *rig) refuses(err error, want string) {
	r.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		r.Errorf("got %v, want an error with %q", err, want)
	}
}

func TestBinding(t *testing.T) {
	cltest.Each(t, func(t *testing.T, d *cl.Device) {
		if d.Err != nil || d.Name == "" || !strings.HasPrefix(d.CVersion, "OpenCL C") || d.Type != cl.CPU || !d.Available || !d.Compiler ||
			d.ComputeUnits < 1 || d.MaxAllocation < 1<<20 || d.MaxAllocation > d.GlobalMemory || d.MaxWorkItems[2] < 1 {
			t.Errorf("implausible properties: %+v", d)
		}
		r := newRig(t, d)
		for _, check := range []func(*rig){buffers, arguments, reusedHandles, launches, binaries, mistakes} {
			check(r)
		}
	})
}

func buffers(r *rig) {
	a := r.buffer(1, 2, 3, 4)
	b, err := r.context.NewBuffer(20)
	r.keep(b, err)
	r.must(b.Fill(0, 20, cl.Bytes([]int32{7})))
	r.must(b.CopyFrom(4, a, 8, 8))
	r.must(b.Write(16, cl.Bytes([]int32{9})))
	r.expect(b, 7, 3, 4, 7, 9)

	host, err := r.context.NewBufferOn(cl.Bytes([]int32{5, 6, 7, 8}))
	r.keep(host, err)
	r.runLine(r.kernel(r.program, "line"), a, host, line{1, 0})
	r.expect(a, 1005, 1006, 1007, 1008)
}

func arguments(r *rig) {
	k, in, out := r.kernel(r.program, "line"), r.buffer(5, 6), r.buffer(0, 0)
	r.runLine(k, out, in, line{2, 1})
	r.expect(out, 1011, 1013)
	r.runLine(k, out, in, line{2, 2})
	r.expect(out, 1012, 1014)
	r.runLine(k, out, nil, line{2, 2})
	r.expect(out, 1002, 1004)

	k, v := r.kernel(r.program, "reverse"), r.buffer(1, 2, 3, 4)
	k.SetBuffer(0, v)
	k.SetLocal(1, 16)
	r.must(k.Launch(nil, []int{4}, []int{4}))
	r.expect(v, 4, 3, 2, 1)
	if k.MaxWorkGroup < 4 || k.MaxWorkGroup > r.context.Device.MaxWorkGroup || k.Multiple < 1 {
		r.Errorf("work-groups of at most %d, in multiples of %d", k.MaxWorkGroup, k.Multiple)
	}
}

func reusedHandles(r *rig) {
	k, out := r.kernel(r.program, "line"), r.buffer(0)
	for i := range int32(8) {
		in := r.buffer(i)
		r.runLine(k, out, in, line{1, 0})
		r.expect(out, 1000+i)
		r.must(in.Release())
	}
	r.refuses(k.Launch(nil, []int{1}, nil), "argument 1: the buffer has been released")
}

func launches(r *rig) {
	k, out := r.kernel(r.program, "place"), r.buffer(-1, -1, -1, -1, -1, -1, -1, -1)
	k.SetBuffer(0, out)
	r.must(k.Launch(nil, []int{0}, nil))
	r.must(k.Launch([]int{0, 0, 1}, []int{2, 2, 1}, []int{2, 1, 1}))
	r.must(k.Launch([]int{1, 0}, []int{1, 2}, nil))
	event, err := r.context.Marker()
	r.must(err)
	r.must(event.Wait())
	r.expect(out, -1, 1, -1, 11, 100, 101, 110, 111)
}

func binaries(r *rig) {
	binary, err := r.program.Binary()
	r.must(err)
	p, err := r.context.BuildBinary(binary, options)
	r.keep(p, err)
	out := r.buffer(0, 0)
	r.runLine(r.kernel(p, "line"), out, nil, line{3, 1})
	r.expect(out, 1001, 1004)
}

func mistakes(r *rig) {
	_, err := r.context.Build("kernel void f(global int *a) { a[0] = misspelt; }", "")
	r.refuses(err, "misspelt")
	if !errors.Is(err, cl.BuildFailure) {
		r.Errorf("%v is not a BuildFailure", err)
	}
	_, err = r.program.Kernel("absent")
	r.refuses(err, "kernel absent: OpenCL: clCreateKernel: CL_INVALID_KERNEL_NAME (-46)")
	_, err = r.context.NewBuffer(0)
	r.refuses(err, "CL_INVALID_BUFFER_SIZE")

	k, b := r.kernel(r.program, "place"), r.buffer(0)
	r.refuses(b.Read(2, make([]byte, 4)), "do not fit")
	k.SetBuffer(1, b)
	r.refuses(k.Launch(nil, []int{1}, nil), "kernel place: argument 1")
	k.SetBuffer(0, b)
	r.refuses(k.Launch(nil, []int{1, 1}, []int{1}), "2 global and 1 local")
	r.refuses(k.Launch(nil, []int{3}, []int{2}), "CL_INVALID_WORK_GROUP_SIZE")
}

func TestStatusNames(t *testing.T) {
	for status, want := range map[cl.Status]string{
		-5: "CL_OUT_OF_RESOURCES", -19: "CL_KERNEL_ARG_INFO_NOT_AVAILABLE", -30: "CL_INVALID_VALUE",
		-68: "CL_INVALID_DEVICE_PARTITION_COUNT", -25: "(-25)", -9999: "(-9999)", 3: "(3)",
	} {
		if !strings.Contains(status.Error(), want) {
			t.Errorf("status %d is %q", int32(status), status)
		}
	}
}

func BenchmarkQueuedLaunch(b *testing.B) {
	r := newRig(b, cltest.Device(b))
	k, out := r.kernel(r.program, "line"), r.buffer(0)
	k.SetBuffer(1, nil)
	b.ReportAllocs()
	for i := int32(0); b.Loop(); i++ {
		k.SetBuffer(0, out)
		cl.SetValue(k, 2, line{i, 0})
		if err := k.Launch(nil, []int{1}, []int{1}); err != nil {
			b.Fatal(err)
		}
	}
	r.must(r.context.Finish())
}
