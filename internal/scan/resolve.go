package scan

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Resolve lays a stated geometry over the file's own, and returns the resolved geometry of what Read then gives.
// The stated detector and views are the file's, before selection and binning.
//
// It finds what nobody has stated, mends what is plainly wrong or what the options ask for, and warns of the rest.
// It may leave views out. Where it resamples the views upright, the geometry has no tilt.
func (s *Scan) Resolve(ctx context.Context, stated geometry.Geometry) (geometry.Geometry, error) {
	c, err := s.survey(ctx, stated)
	if err != nil {
		return geometry.Geometry{}, err
	}
	for _, step := range []func() error{
		c.checkRequests,
		c.checkKind,
		c.leaveOutViews,
		c.levelAir,
		c.takeTilt,
		c.guessAngles,
		c.findCenter,
		c.align,
		c.findTilt,
		c.check,
		c.retrievePhase,
		c.linearise,
	} {
		if err := step(); err != nil {
			return geometry.Geometry{}, err
		}
	}
	for _, warning := range c.warnings {
		s.warnf("%s", warning)
	}
	return c.geometry()
}

// survey is a Resolve in progress.
type survey struct {
	*Scan
	Mending
	ctx    context.Context
	user   geometry.Geometry // what the user has stated
	stated geometry.Geometry // that over the file's own
	g      geometry.Geometry // as first fitted: its angles, centre and tilt are superseded by those below

	degrees  []float64           // of all the file's views
	center   float64             // in binned columns
	tilt     float64             // that the views are resampled for
	shifts   [][2]float64        // of all the file's views, in binned columns and rows, or nil
	drags    map[float64]float64 // of the bands around some rows
	bands    map[bandKey]*band
	warnings []string // held back, since a later finding may void them
}

func (s *Scan) survey(ctx context.Context, user geometry.Geometry) (*survey, error) {
	s.use(s.plain)
	s.Center, s.Findings = nil, Findings{}
	c := &survey{Scan: s, Mending: s.options.Mending, ctx: ctx, user: user, stated: user.Over(s.Metadata), bands: map[bandKey]*band{}}
	file, err := s.fitFile(user)
	if err == nil {
		c.g, err = s.Fit(user)
	}
	if err != nil {
		return nil, named(s.Name, err)
	}
	if c.circular() {
		c.degrees, c.center = file.Degrees, *c.g.Detector.Center
	}
	c.record("", "")
	return c, nil
}

// geometry returns that of what the scan now gives.
func (c *survey) geometry() (geometry.Geometry, error) {
	if !c.circular() {
		return c.Fit(c.user)
	}
	g := c.g
	g.Degrees, g.Detector.Center = correct.Pick(c.degrees, c.current.taken), new(c.center)
	if g.Beam == geometry.Cone && (c.tilt != 0 || c.findsTilt()) {
		g.Detector.Tilt = new(0.0)
	}
	return g, nil
}

func (c *survey) circular() bool { return c.g.Beam != geometry.Vectors }

// unasked reports whether what is plainly wrong is mended without a flag.
func (c *survey) unasked() bool { return !c.NoMending && c.RayMask == nil }

// guessed reports whether the file's geometry is only a first guess.
func (c *survey) guessed() bool { return c.Hints.Guessed && !c.NoMending && c.circular() }

// checkRequests refuses what cannot apply to this scan.
func (c *survey) checkRequests() error {
	const placed = "a beam of vectors, whose rows place the detector"
	switch {
	case c.Phase == 0 && (c.Energy != 0 || c.Distance != 0):
		return usage.Errorf("--energy and --distance belong to --phase: give that too, or leave them out")
	case c.Air && c.NoAir:
		return usage.Errorf("there are both --air and --no-air: keep one")
	case c.AutoTilt && c.circular() && c.Rows < leastTiltRows:
		return usage.Errorf("--tilt auto compares detector rows, and needs %d of them, but %s has %d", leastTiltRows, c.Name, c.Rows)
	case c.circular():
	case c.stated.Detector.AutoCenter:
		return usage.Errorf("the centre cannot be found for %s: leave --center out", placed)
	case c.AutoTilt || c.Align || c.AutoLinearise || c.Phase != 0:
		return usage.Errorf("--tilt auto, --align, --linearise auto and --phase need a circular scan, and not %s", placed)
	}
	return nil
}

// checkKind warns of values and angles that look like another kind.
func (c *survey) checkKind() error {
	middle, err := c.middle()
	if err != nil {
		return err
	}
	if !c.Counts && calibrate.LooksLikeCounts(middle.Sinogram) {
		c.NoCheck, c.NoMending = true, true
		c.warnf("%s is read as attenuation, %s, but looks like counts, being brightest at the detector's edges: "+
			"if so, give --data counts and --flat (1 for transmission)", c.Name, c.Why)
	}
	if !c.circular() {
		return nil
	}
	low, high := floats.Min(c.g.Degrees), floats.Max(c.g.Degrees)
	switch angles := radians(c.g.Degrees); {
	case calibrate.LookLikeRadians(angles) && c.Views == c.Stored.Shape[0]:
		c.warnf("the angles run only from %.4g to %.4g degrees, which looks like radians: if so, give them with --radians", low, high)
	case calibrate.LookLikeDegrees(angles):
		c.warnf("the angles run from %.4g to %.4g radians, which looks like degrees: if so, give them with --degrees",
			floats.Min(angles), floats.Max(angles))
	case low == high && c.Views > 1:
		c.warnf("all %d views are at %.4g degrees: give the angles with --degrees", c.Views, low)
	default:
		return nil
	}
	c.NoCheck = true // the cause is named
	return nil
}

func radians(degrees []float64) []float64 {
	return floats.ScaleTo(make([]float64, len(degrees)), math.Pi/180, degrees)
}

// focal returns the distance from source to detector in columns, or 0 for a parallel beam.
func (c *survey) focal() float64 { return c.g.SourceToDetector / c.g.Detector.Spacing }

// rays returns those of some of the file's views, as they are now known.
func (c *survey) rays(taken []int) calibrate.Rays {
	return calibrate.Rays{Angles: radians(correct.Pick(c.degrees, taken)), Center: c.center, Focal: c.focal()}
}

// halfTurn reports whether the views cover half a turn or more.
func (c *survey) halfTurn() bool {
	return calibrate.Coverage(c.rays(c.current.taken).Angles) >= calibrate.HalfTurn
}

// band is the mean sinogram of a few neighbouring rows.
type band struct {
	correct.Sinogram
	row   float64 // their middle
	taken []int
	rise  correct.Sinogram // their change from one row to the next, if that was asked for
	// Its centre for the present angles, once that is found: exactly, or roughly.
	center, rough *calibrate.Center
}

type bandKey struct {
	reader *reader
	from   int
}

// The heights at which a stack is looked at: first the middle and the near ones.
var (
	nearHeights = []float64{0.25, 0.75}
	farHeights  = []float64{0.1, 0.375, 0.625, 0.9}
)

const bandRows = 4

// middleRow returns the row that is level with a cone's source, or a stack's middle.
func (c *survey) middleRow() float64 {
	if c.g.Beam == geometry.Cone {
		return *c.g.Detector.CenterRow
	}
	return float64(c.Rows-1) / 2
}

func (c *survey) middle() (*band, error) { return c.band(c.current, c.middleRow(), true) }

// oneRowWillDo reports whether a row has values enough for a band, as a large scan's has for all but the exact centre.
func (c *survey) oneRowWillDo() bool {
	const large = 1 << 20
	return c.Views*c.Columns > large && !c.findsCenter()
}

// oneBandWillDo reports whether the scan is a strip of a large one, whose rows are too near each other to tell more than one does.
func (c *survey) oneBandWillDo() bool {
	const strip = 32
	return c.oneRowWillDo() && c.Rows <= strip && !c.findsTilt()
}

// band reads the band around a row, and keeps it if it will be wanted again.
func (c *survey) band(r *reader, row float64, keep bool) (*band, error) {
	height := bandRows
	if c.oneRowWillDo() {
		height = 1
	}
	from, _ := r.bandAround(row, height)
	if b := c.bands[bandKey{r, from}]; b != nil {
		return b, nil
	}
	b, err := r.readBand(c.ctx, row, height, false)
	if err == nil && keep {
		for key := range c.bands {
			if key.reader != r {
				delete(c.bands, key)
			}
		}
		c.bands[bandKey{r, from}] = b
	}
	return b, err
}

// overview returns the bands at the middle and the near heights. One that cannot be read is
// passed over: its rows may not be wanted, and if they are, the error comes again.
func (c *survey) overview(r *reader) (bands []*band, err error) {
	last := float64(r.needs.Result.Rows - 1)
	rows := []float64{c.middleRow(), nearHeights[0] * last, nearHeights[1] * last}
	if c.oneBandWillDo() {
		rows = rows[:1]
	}
	for _, row := range rows {
		if b, err := c.band(r, row, true); err == nil && !slices.Contains(bands, b) {
			bands = append(bands, b)
		}
	}
	if bands == nil {
		_, err = c.band(r, c.middleRow(), true)
		return nil, err
	}
	return bands, c.ctx.Err()
}

func sinograms(bands []*band) (all []correct.Sinogram) {
	for _, b := range bands {
		all = append(all, b.Sinogram)
	}
	return all
}

func (r *reader) bandAround(row float64, most int) (from, height int) {
	size := r.needs.Result
	height = min(size.Rows, most, max(1, 2*blockBytes/4/(len(r.taken)*size.Columns)))
	return int(min(max(math.Round(row-float64(height-1)/2), 0), float64(size.Rows-height))), height
}

func (r *reader) readBand(ctx context.Context, row float64, most int, withRise bool) (*band, error) {
	from, height := r.bandAround(row, most)
	r = r.forLooking()
	mean := correct.NewSinogram(len(r.taken), r.needs.Result.Columns)
	rows := make([]float32, height*len(mean.Data))
	if _, err := read(ctx, r, from, from+height, rows); err != nil {
		return nil, err
	}
	for line := range mean.Views * height {
		sum := mean.View(line / height)
		for u, x := range rows[line*mean.Columns:][:len(sum)] {
			sum[u] += float64(x) / float64(height)
		}
	}
	b := &band{Sinogram: mean, row: float64(from) + float64(height-1)/2, taken: r.taken}
	if withRise {
		b.rise = correct.NewSinogram(mean.Views, mean.Columns)
		for i := range b.rise.Data {
			first := i/mean.Columns*height*mean.Columns + i%mean.Columns
			b.rise.Data[i] = float64(rows[first+(height-1)*mean.Columns]-rows[first]) / float64(max(1, height-1))
		}
	}
	return b, nil
}

// forLooking returns a reader of fewer views if a band's halo is large, so that a look does not cost a pass over the scan.
// What it takes does not depend on the run's memory, and so neither does what is found.
func (r *reader) forLooking() *reader {
	const mostHalo, leastViews = 64 << 20, 360
	halo, views := 2*r.needs.Reach, len(r.taken)
	few := max(leastViews, mostHalo/max(1, halo*r.rowBytes()/views))
	if few >= views || halo >= r.detector().Rows || r.RayMask != nil {
		return r
	}
	taken := make([]int, few)
	for i := range taken {
		taken[i] = r.taken[i*(views-1)/(few-1)]
	}
	return r.newReader(taken, r.settings)
}
