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

kernel void place(global int *out) { out[get_global_id(0)] = 10 * get_group_id(0) + get_local_id(0); }`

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
	r.must(k.Launch(int(out.Size()/4), 1))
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
		for _, check := range []func(*rig){buffers, arguments, uploads, reusedHandles, launches, binaries, mistakes} {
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
	if k.MaxWorkGroup < 4 || k.MaxWorkGroup > r.context.Device.MaxWorkGroup {
		r.Errorf("work-groups of at most %d", k.MaxWorkGroup)
	}
}

// uploads fills two buffers in turn. Each kernel must see the upload before it, and not the one after.
func uploads(r *rig) {
	const rounds = 12
	stage, err := r.context.NewStage(4 * rounds)
	r.keep(stage, err)
	k, in := r.kernel(r.program, "line"), []*cl.Buffer{r.buffer(0), r.buffer(0)}
	var out []*cl.Buffer
	for i := range rounds {
		out = append(out, r.buffer(0))
		copy(stage.Memory[4*i:], cl.Bytes([]int32{int32(i)}))
		r.must(in[i%3%2].Upload(0, stage, 4*i, 4*i+4))
		r.runLine(k, out[i], in[i%3%2], line{1, 0})
	}
	r.must(stage.Wait())
	clear(stage.Memory)
	for i, b := range out {
		r.expect(b, int32(1000+i))
	}
	r.refuses(in[0].Upload(0, stage, 0, 8), "do not fit")
}

func reusedHandles(r *rig) {
	k, out := r.kernel(r.program, "line"), r.buffer(0)
	for i := range int32(8) {
		in := r.buffer(i)
		r.runLine(k, out, in, line{1, 0})
		r.expect(out, 1000+i)
		r.must(in.Release())
	}
	r.refuses(k.Launch(1, 1), "argument 1: the buffer has been released")
}

func launches(r *rig) {
	k, out := r.kernel(r.program, "place"), r.buffer(-1, -1, -1, -1, -1, -1, -1, -1)
	k.SetBuffer(0, out)
	r.must(k.Launch(0, 1))
	r.must(k.Launch(6, 2))
	event, err := r.context.Marker()
	r.must(err)
	r.must(event.Wait())
	r.expect(out, 0, 1, 10, 11, 20, 21, -1, -1)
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
	r.refuses(k.Launch(1, 1), "kernel place: argument 1")
	k.SetBuffer(0, b)
	r.refuses(k.Launch(1, 0), "groups of 0")
	r.refuses(k.Launch(3, 2), "CL_INVALID_WORK_GROUP_SIZE")
}

func TestUnusableSaysWhy(t *testing.T) {
	for want, d := range map[string]cl.Device{
		"":              {Available: true, Compiler: true, CVersion: "OpenCL C 3.0 "},
		"OpenCL C 1.2":  {Available: true, Compiler: true, CVersion: "OpenCL C 1.1"},
		"no compiler":   {Available: true, CVersion: "OpenCL C 1.2"},
		"not available": {Compiler: true, CVersion: "OpenCL C 1.2"},
	} {
		if got := d.Unusable(); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("got %q, want %q", got, want)
		}
	}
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
		if err := k.Launch(1, 1); err != nil {
			b.Fatal(err)
		}
	}
	r.must(r.context.Finish())
}
