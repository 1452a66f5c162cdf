package layout

// Lanes says how symmetries and slices share the numbers of a slot. One
// stored entry multiplies a whole slot.
//
// A slot is made of packs. A pack holds Run slices for each symmetry in turn,
// and symmetries permute numbers only within it. A batch that needs more than
// a slot takes several passes, each with a packed vector of its own.
type Lanes struct {
	Symmetries int // 1, 2, 4 or 8
	Run        int // slices side by side
	Size       int // numbers in a slot
}

// cpuPack is the pack of the cpu layout: one 256-bit register of float32.
const cpuPack = 8

func (t Target) lanes(symmetries, width int) Lanes {
	need, most := symmetries*width, 2*cpuPack
	if t.GPU || need == 1 {
		return Lanes{symmetries, width, need}
	}
	if t.Wide {
		most *= 2
	}
	return Lanes{symmetries, cpuPack / symmetries, min(max(need, cpuPack), most)}
}

// IndexStep is how far apart the cpu layout's indices of neighbouring slots
// are. An index counts pairs of numbers, since x86 scales an index by 8 bytes for free.
func (l Lanes) IndexStep() int { return max(1, l.Size/2) }

// Pack returns the numbers in a pack.
func (l Lanes) Pack() int { return l.Symmetries * l.Run }

// Slices returns the slices that one pass serves.
func (l Lanes) Slices() int { return l.Size / l.Symmetries }

// Passes returns the passes that a batch needs.
func (l Lanes) Passes(width int) int { return (width + l.Slices() - 1) / l.Slices() }

// Numbers returns the size of a packed vector, all passes together.
func (l Lanes) Numbers(slots, width int) int { return l.Passes(width) * slots * l.Size }

// Offset returns how far a slice lies from slice 0 of the same element, in a packed vector of the given slots.
// Slice 0 of symmetry k in a slot is at slot*Size + k*Run.
func (l Lanes) Offset(slots, slice int) int {
	pass, within := slice/l.Slices(), slice%l.Slices()
	return pass*slots*l.Size + within/l.Run*l.Pack() + within%l.Run
}

// Turns gives, for an entry that was stored under symmetry h, the lane that
// each lane takes its number from: Turns[h][k], for symmetries k.
type Turns [8][8]int32

// turns returns the permutations of a forward product, whose row lanes read
// column lanes, and those of a back product.
func (g group) turns() (forward, back Turns) {
	for h := range g {
		for k := range g {
			j := g.times(k, h)
			forward[h][k], back[h][j] = int32(j), int32(k)
		}
	}
	return forward, back
}

// InPack spreads turns from symmetries to the numbers of a cpu pack.
func (l Lanes) InPack(t *Turns) *Turns {
	var out Turns
	for h := range l.Symmetries {
		for lane := range l.Pack() {
			out[h][lane] = t[h][lane/l.Run]*int32(l.Run) + int32(lane%l.Run)
		}
	}
	return &out
}
