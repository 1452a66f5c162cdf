package device

import (
	"fmt"
	"strings"

	"github.com/gpurecon/gpurecon/cl/kernels"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// source lists the parts of a program, after common.cl. A part is the name of
// a file in the kernels package, or a definition: "NAME value".
type source []string

// program is a built source, and the kernels taken from it so far.
type program struct {
	source  source
	built   *cl.Program
	kernels map[string]*cl.Kernel
}

func (p *program) release() {
	for _, k := range p.kernels {
		_ = k.Release()
	}
	_ = p.built.Release()
}

// kernel returns a kernel of a source, which is built on first use. It returns nil after a failure.
func (b *clBackend) kernel(s source, name string) *cl.Kernel {
	if b.Err() != nil {
		return nil
	}
	key := strings.Join(s, "\n")
	p := b.programs[key]
	if p == nil {
		built, err := b.build(s)
		if b.failed(err) {
			return nil
		}
		p = &program{s, built, map[string]*cl.Kernel{}}
		b.programs[key] = p
	}
	if p.kernels[name] == nil {
		k, err := p.built.Kernel(name)
		if b.failed(err) {
			return nil
		}
		p.kernels[name] = k
	}
	return p.kernels[name]
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

// buildOptions has no fast-math, and no warnings, which some drivers print.
// Denormals are flushed, as most GPUs do anyway:
// multiplicative methods drive empty pixels through them, at a hundred times the cost.
const buildOptions = "-w -cl-std=CL1.2 -cl-denorms-are-zero"

// text returns a source as the compiler gets it. cpu is the device if that is a real CPU, else nil.
func (s source) text(target layout.Target, cpu *cl.Device) (string, error) {
	var text strings.Builder
	fmt.Fprintf(&text, "#define DOUBLE %d\n#define GPU_LAYOUT %d\n#define NATIVE_CPU %d\n#define CLANG_BUILTINS %d\n",
		flag(target.Double), flag(target.GPU), flag(cpu != nil), flag(cpu != nil && isPoCL(cpu)))
	for _, part := range append(source{"common.cl"}, s...) {
		if !strings.HasSuffix(part, ".cl") {
			fmt.Fprintf(&text, "#define %s\n", part)
			continue
		}
		file, err := kernels.Source(part)
		if err != nil {
			return "", err
		}
		text.WriteString(file)
	}
	return text.String(), nil
}

func (b *clBackend) build(s source) (*cl.Program, error) {
	var cpu *cl.Device
	if nativeCPU(b.device) {
		cpu = b.device
	}
	text, err := s.text(b.target, cpu)
	if err != nil {
		return nil, err
	}
	// PoCL has a cache of its own, and would compile every kernel to make a binary.
	if isPoCL(b.device) {
		return b.context.Build(text, buildOptions)
	}
	entry := newCacheEntry(b.device, "program", buildOptions, text)
	if binary := entry.load(); binary != nil {
		if p, err := b.context.BuildBinary(binary, buildOptions); err == nil {
			return p, nil
		}
	}
	p, err := b.context.Build(text, buildOptions)
	if err != nil {
		return nil, err
	}
	if binary, err := p.Binary(); err == nil {
		entry.store(binary)
	}
	return p, nil
}
