package device

import (
	"fmt"
	"strings"

	"github.com/gpurecon/gpurecon/cl/kernels"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// source lists the parts of a program, after common.cl. A part is the name of
// a file in the kernels package, or a definition: "NAME value".
type source []string

// program is a built source, and the kernels taken from it so far.
type program struct {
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
		p = &program{built, map[string]*cl.Kernel{}}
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

func (b *clBackend) build(s source) (*cl.Program, error) {
	var text strings.Builder
	fmt.Fprintf(&text, "#define DOUBLE %d\n#define GPU_LAYOUT %d\n#define NATIVE_CPU %d\n#define CLANG_BUILTINS %d\n",
		flag(b.target.Double), flag(b.target.GPU), flag(nativeCPU(b.device)), flag(isPoCL(b.device) && nativeCPU(b.device)))
	for _, part := range append(source{"common.cl"}, s...) {
		if !strings.HasSuffix(part, ".cl") {
			fmt.Fprintf(&text, "#define %s\n", part)
			continue
		}
		file, err := kernels.Source(part)
		if err != nil {
			return nil, err
		}
		text.WriteString(file)
	}
	// PoCL has a cache of its own, and would compile every kernel to make a binary.
	if isPoCL(b.device) {
		return b.context.Build(text.String(), buildOptions)
	}
	entry := newCacheEntry(b.device, "program", buildOptions, text.String())
	if binary := entry.load(); binary != nil {
		if p, err := b.context.BuildBinary(binary, buildOptions); err == nil {
			return p, nil
		}
	}
	p, err := b.context.Build(text.String(), buildOptions)
	if err != nil {
		return nil, err
	}
	if binary, err := p.Binary(); err == nil {
		entry.store(binary)
	}
	return p, nil
}
