package reconstruct

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// outside is a coarse grid over the whole field of view. Filtered back projection fills it, and the
// projections of what lies outside the solver's cells are taken from the data. A region of interest
// then costs about what its own cells do.
type outside struct {
	*projector.Projector
	coarser float64 // its cells' width over that of a pixel at the axis
	radius  float64 // beyond which it is empty
	fade    int     // columns over which the filter continues rows that are cut off; 0 is its own choice
}

// unseenShare estimates how far an object that is cut off reaches beyond the field of view, as a share of its radius.
// It takes the object for a cylinder, whose mean profile falls from its peak to its value at the detector's edge.
func unseenShare(g geometry.Geometry, sample []sampledRow) float64 {
	const most = 1 // a profile that is flatter than that says little
	column, edge, peak := 0, 0.0, 0.0
	if !onLongSide(g, 0) {
		column = g.Detector.Columns - 1
	}
	for _, row := range sample {
		edge, peak = edge+row.profile[column], peak+slices.Max(row.profile)
	}
	if !(edge > 0 && peak > 0) {
		return 0
	}
	return min(1/math.Sqrt(1-edge*edge/(peak*peak))-1, most)
}

// cheapestPadding returns the padding to solve with, given that which would hold the whole object.
func cheapestPadding(g geometry.Geometry, whole [3]int, cutOff bool, sample []sampledRow, memory int64) (pad [3]int, _ *outside) {
	// Padding that takes up to so many times the cells is about as quick as estimating, and more exact.
	const worthPadding, marginCells = 3, 3
	nz, ny, nx := g.Grid()
	if g.Stack() {
		nz = 1
	}
	cells := func(pad [3]int) float64 { return float64(nz+2*pad[0]) * float64(ny+2*pad[1]) * float64(nx+2*pad[2]) }
	if g.Beam == geometry.Vectors || g.Model == geometry.Blob {
		return whole, nil
	}
	// An object that passes the padding too would leave its rest on the rim, and raise the level.
	const paddedShare = 0.4
	unseen := 0.0
	if cutOff {
		unseen = unseenShare(g, sample)
	}
	fits := unseen <= paddedShare
	if fits && cells(whole) <= worthPadding*cells(pad) {
		return whole, nil
	}
	o := newOutside(g, cutOff, unseen)
	if o == nil || !o.canBeFilled() || !g.Stack() && o.bytes() > memory/2 {
		return whole, nil
	}
	// A margin takes up the error of the coarse cells at the border.
	for a, spacing := range [3]float64{g.Volume.SliceSpacing, g.Volume.Spacing, g.Volume.Spacing} {
		pad[a] = min(whole[a], int(math.Ceil(marginCells*o.Spacing[2-a]/spacing)))
	}
	if fits && cells(whole) <= worthPadding/2*cells(pad) {
		return whole, nil
	}
	return pad, o
}

// newOutside returns nil where the source is too near for such a grid.
func newOutside(g geometry.Geometry, cutOff bool, unseen float64) *outside {
	const leastCoarser, mostCells = 2, 1 << 24
	d, o := g.Detector, &outside{coarser: leastCoarser, radius: grid.Radius(g)}
	if cutOff {
		o.continueRows(g, unseen)
	}
	magnification := 1.0
	if g.Beam != geometry.Parallel {
		magnification = g.SourceToDetector / g.SourceToAxis
	}
	width, depth := d.Spacing/magnification, d.RowSpacing/magnification
	across := 2 * o.radius / width
	g.Model, g.Volume.Center = geometry.Joseph, nil
	if g.Stack() {
		g.Volume.Size = slices.Clone(g.Volume.Size)
	} else {
		height := float64(d.Rows) * (1 + o.radius/g.SourceToAxis) * (1 + math.Abs(2**d.CenterRow/float64(d.Rows)-1))
		o.coarser = max(o.coarser, math.Cbrt(across*across*height/mostCells))
		g.Volume.Size, g.Volume.SliceSpacing = []int{int(height/o.coarser) + 2, 0, 0}, depth*o.coarser
	}
	n := len(g.Volume.Size)
	g.Volume.Size[n-2], g.Volume.Size[n-1], g.Volume.Spacing = int(across/o.coarser)+2, int(across/o.coarser)+2, width*o.coarser
	var err error
	if o.Projector, err = projector.New(g); err != nil {
		return nil
	}
	return o
}

// canBeFilled reports whether the views lie close enough, all round, for a filtered back projection on this grid.
// With a missing wedge or few views, its errors would land in the region.
func (o *outside) canBeFilled() bool {
	const widestGap = 3 // between neighbouring views' rays at the rim, in cells
	g := o.Geometry()
	fan := 0.0
	if g.Beam != geometry.Parallel {
		fan = 2 * math.Asin(grid.Radius(g)/g.SourceToAxis) * 180 / math.Pi
	}
	directions := make([]float64, g.Views())
	for i, degrees := range g.Degrees {
		directions[i] = degrees - 180*math.Floor(degrees/180)
	}
	slices.Sort(directions)
	gap := directions[0] + 180 - directions[len(directions)-1]
	for i, direction := range directions[1:] {
		gap = max(gap, direction-directions[i])
	}
	span := slices.Max(g.Degrees) - slices.Min(g.Degrees)
	return gap*math.Pi/180*grid.Radius(g) <= widestGap*o.Spacing[0] && (fan == 0 || span+2*gap >= 180+fan)
}

// bytes returns about what a volume's estimate takes: five copies of the grid, and four of a group's rays.
func (o *outside) bytes() int64 {
	_, cells := o.Dims()
	return 4 * int64(5*cells+4*o.groupViews(1)*o.RaysPerView())
}

// continueRows widens the grid, and the filter's fade with it, to hold the unseen share of an object that is cut off.
func (o *outside) continueRows(g geometry.Geometry, unseen float64) {
	const (
		usual      = 0.3  // holds the filter's own fade, of an eighth of the detector
		sameArea   = 1.5  // a fade that is so many times as long has the area of a cylinder's shadow
		nearSource = 0.65 // of the source's distance: the grid's corners must stay within its orbit
	)
	share := sameArea * unseen
	if g.Beam != geometry.Parallel {
		share = min(share, nearSource*g.SourceToAxis/o.radius-1)
	}
	if share > usual {
		center := *g.Detector.Center
		o.fade = int(share * max(center, float64(g.Detector.Columns-1)-center))
	}
	o.radius *= 1 + max(share, usual)
}

// groupViews returns the number of views that are projected at once.
func (o *outside) groupViews(width int) int {
	const mostRays = 1 << 22
	_, cells := o.Dims()
	rays := min(mostRays, max(cells*width, mostRays/64))
	return min(max(rays/(width*o.RaysPerView()), 1), len(o.Views))
}

func (t *task) addOutsideNeed(n *run.Need, info backend.Info, options backend.Options) {
	o, width := t.outside, options.Width
	if o == nil {
		return
	}
	_, cells := o.Dims()
	group := *o.Projector
	group.Rays().Views = o.Views[:o.groupViews(width)]
	rays, _ := group.Dims()
	bytes := fbp.Bytes(o.Projector, info, width) + matrixfree.Estimate(&group, info, width).Bytes + 8*int64(width)*int64(cells+rays)
	if t.in.geometry.Stack() {
		n.Vectors, n.Held = n.Vectors+bytes, n.Held+n.In*int64(width)
	} else {
		n.Start, n.LeastStart, n.StartHeld = max(n.Start, bytes), max(n.LeastStart, bytes), max(n.StartHeld, n.In+n.Out)
	}
}

// subtractOutside rids a slab's data of what lies outside the solver's cells.
func (t *task) subtractOutside(ctx context.Context, be backend.Backend, width int, in *run.Slab) error {
	o := t.outside
	if o == nil {
		return nil
	}
	coarse, err := t.estimateOutside(ctx, be, width, in)
	if err != nil {
		return err
	}
	_, cells := o.Dims()
	x := be.NewVector(cells, width)
	defer be.Free(x)
	backend.Write32(be, x, 0, coarse)
	whole, read, write := matrixfree.Whole(o.Rays(), o.Entries()), t.in.rows.Source(in.Data), t.in.rows.Sink(in.Data)
	views := make([]int, len(o.Views))
	for i := range views {
		views[i] = i
	}
	for group := range slices.Chunk(views, o.groupViews(width)) {
		projected, err := project(be, whole.OfViews(group), x)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		for slice := range in.Count {
			first := group[0] * o.RaysPerView()
			shifted := func(slice, at int, dst []float64) { read(slice, first+at, dst) }
			slab.InPieces(shifted, slice, len(projected)/width, func(at int, values []float64) {
				for i := range values {
					values[i] -= float64(projected[(at+i)*width+slice])
				}
				write(slice, first+at, values)
			})
		}
	}
	return t.run.FilesErr()
}

// estimateOutside returns the coarse image of a slab, as a batch, with zeros where the solver's cells are.
func (t *task) estimateOutside(ctx context.Context, be backend.Backend, width int, in *run.Slab) ([]float32, error) {
	o, rows := t.outside, t.bandOf(in)
	integrals, err := t.integralsOf(in)
	defer integrals.Free()
	if err != nil {
		return nil, err
	}
	filter, err := fbp.New(be, o.Projector, fbp.Options{Filter: "cosine", Cutoff: min(1, 1.5/o.coarser), Fade: o.fade, Width: width})
	if err != nil {
		return nil, err
	}
	defer filter.Close()
	_, cells := o.Dims()
	count, wanted := in.Count, rows
	if !o.Flat {
		count, wanted = o.Size[2], seen(o.Projector, 0, o.Size[2])
	}
	images, batch := make([]float32, in.Count*cells), make([]float32, width*cells)
	if err := filter.Slab(ctx, 0, count, t.pull(integrals, rows, wanted), images); err != nil {
		return nil, err
	}
	x, y, z := o.sharesInside(t.problem.Grid.Projector)
	for cell := range cells {
		i, j, k := cell%o.Size[0], cell/o.Size[0]%o.Size[1], cell/o.Size[0]/o.Size[1]
		if math.Hypot(o.place(0, i), o.place(1, j)) > o.radius+o.Spacing[0] {
			continue
		}
		for slice := range in.Count {
			batch[cell*width+slice] = images[slice*cells+cell] * float32(1-x[i]*y[j]*z[k])
		}
	}
	return batch, nil
}

// place returns the coordinate of a coarse cell's centre along an axis. y falls with the row.
func (o *outside) place(axis, i int) float64 {
	at := (float64(i) - float64(o.Size[axis]-1)/2) * o.Spacing[axis]
	if axis == 1 {
		return -at
	}
	return at
}

// sharesInside returns, along each axis, how much of each coarse cell lies within another grid.
func (o *outside) sharesInside(inner *projector.Projector) (x, y, z []float64) {
	var shares [3][]float64
	for a, middle := range inner.Geometry().Volume.Middle() {
		half := float64(inner.Size[a]) * inner.Spacing[a] / 2
		for i := range o.Size[a] {
			shares[a] = append(shares[a], min(max((half-math.Abs(o.place(a, i)-middle))/o.Spacing[a]+0.5, 0), 1))
		}
	}
	if o.Flat {
		shares[2] = []float64{1}
	}
	return shares[0], shares[1], shares[2]
}

func project(be backend.Backend, m backend.Matrix, x backend.Vector) ([]float32, error) {
	op, err := be.NewOperator(m, nil, backend.Options{MatrixFree: true, Width: x.Width()})
	if err != nil {
		return nil, err
	}
	defer op.Close()
	y := op.NewRows(x.Width())
	defer be.Free(y)
	op.Forward(backend.Plain, x, expr.Set(y, expr.Product))
	values := make([]float32, y.Len()*y.Width())
	return values, backend.Read32(be, y, 0, values)
}
