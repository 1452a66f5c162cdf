package device

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

var sightSource = source{"sight.cl"}

// wordItems returns how many consecutive words of voxels an item takes, and the items that cover so many.
func (b *clBackend) wordItems(words int) (span, items int) {
	span = 256
	if b.target.GPU {
		span = 1
	}
	return span, (words + span - 1) / span
}

// sight holds the cameras' images, one after another.
type sight struct {
	b              *clBackend
	pixels, shapes *cl.Buffer
	images         int
}

func (b *clBackend) NewSight(images []backend.SightImage) (backend.Sight, error) {
	var pixels []float32
	var shapes []int
	for _, m := range images {
		shapes = append(shapes, len(pixels), m.Width, m.Height)
		pixels = append(pixels, m.Pixels...)
	}
	s := &sight{b, b.upload(cl.Bytes(pixels)), b.upload(ints(shapes...)), len(images)}
	if err := b.Stopped(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *sight) Lit(lit []uint32, tracks []backend.Track, length, cameras int) error {
	b := s.b
	lines, err := backend.Lines(lit, tracks, length, s.images)
	if err != nil {
		return err
	}
	words := (length + 31) / 32
	step := max(1, int(b.target.MaxBuffer)/(4*max(words, s.images*len(backend.Track{}))))
	for first := 0; first < lines && b.Stopped() == nil; first += step {
		last := min(lines, first+step)
		part := lit[first*words : last*words]
		in, out := b.upload(cl.Bytes(tracks[first*s.images:last*s.images])), b.alloc(int64(4*len(part)))
		span, items := b.wordItems(len(part))
		b.launch(b.kernel(sightSource, "lit_voxels"), items, 0, out, len(part), span, length, in, s.pixels, s.shapes, s.images, cameras)
		if b.Stopped() == nil {
			b.failed(out.Read(0, cl.Bytes(part)))
		}
		b.release(in, out)
	}
	return b.Stopped()
}

func (s *sight) Close() { s.b.release(s.pixels, s.shapes) }

// smoother holds a set of voxels.
type smoother struct {
	b           *clBackend
	set         *backend.VoxelSet
	bits, first *cl.Buffer
}

func (b *clBackend) NewSmoother(set *backend.VoxelSet) (backend.Smoother, error) {
	s := &smoother{b, set, b.upload(cl.Bytes(set.Bits)), b.upload(cl.Bytes(set.First))}
	if err := b.Stopped(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *smoother) Smooth(to, from backend.Vector, rate [3]float64) {
	b, set := s.b, s.set
	out, in := b.whole(to), b.whole(from)
	if b.Err() != nil || b.Failed(backend.CheckSmooth(to, from, set.Count)) {
		return
	}
	span, items := b.wordItems(len(set.Bits))
	b.launch(b.kernel(sightSource, "smooth_voxels"), items, 30*int64(set.Count), out, in, s.bits, s.first,
		span, set.Words, set.NY, set.NZ, rate[0], rate[1], rate[2])
}

func (s *smoother) Close() { s.b.release(s.bits, s.first) }
