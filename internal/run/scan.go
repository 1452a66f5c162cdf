package run

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/scan"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"github.com/gpurecon/gpurecon/solvers"
)

// Scan describes the reconstruction of a scan.
type Scan struct {
	Input       string       // its file or files
	Projections array.Source // or else its values
	Read        scan.Options
	Geometry    geometry.Geometry // laid over the file's own

	FirstSlice, EndSlice int  // the slices to keep; an end of 0 is the last
	Pad                  int  // cells to add around the grid while solving, or AutoPad
	Coefficients         bool // give blobs' coefficients, not their sum

	Solving
	Filter string // of filtered back projection, as the method or the start
	Cutoff float64
}

// AutoPad as Scan.Pad chooses the padding.
const AutoPad = -1

// FBP is the name of filtered back projection, as a method or as the start.
const FBP = "fbp"

// Reconstruct reconstructs a scan. An interrupted run returns its report with the error.
func Reconstruct(ctx context.Context, s Scan, o Options) (*Report, error) {
	o.Inputs = append(slices.Clip(o.Inputs), s.Input)
	return perform(ctx, o, func(r *run) (task, error) {
		c := &reconstruction{Scan: s, it: &iteration{run: r, Solving: s.Solving}}
		err := c.prepare(ctx)
		if err != nil {
			return task{close: c.it.close}, err
		}
		return c.newTask(), nil
	})
}

// reconstruction is a scan that is open.
type reconstruction struct {
	Scan
	it       *iteration
	scan     *scan.Scan
	geometry geometry.Geometry // resolved, without padding
	direct   bool              // the method is filtered back projection
	filtered bool              // the method or the start is
	counts   bool              // the method wants raw counts
}

func isFBP(name string) bool { return name == FBP || name == "fdk" }

func (c *reconstruction) prepare(ctx context.Context) error {
	if err := c.checkMethod(); err != nil {
		return err
	}
	if err := c.open(ctx); err != nil {
		return err
	}
	if c.filtered {
		if err := (fbp.Options{Filter: c.Filter, Cutoff: c.Cutoff}).Check(c.geometry); err != nil {
			return err
		}
	}
	if err := c.lay(ctx); err != nil {
		return err
	}
	if err := c.it.load(); err != nil {
		return err
	}
	set, grid := c.it.Settings, c.it.grid
	switch {
	case c.Coefficients && (c.geometry.Model != geometry.Blob || c.direct):
		return usage.Errorf("--coefficients needs --model blob and an iterative method")
	case set.Truth != nil && (grid.padded() || grid.samples()):
		return usage.Errorf("--truth is compared with the solver's own unknowns, so it goes neither with --pad nor, without --coefficients, with blobs; use 'gpurecon compare' on the result")
	case set.RHSMin != nil || set.RHSMax != nil:
		c.it.warn("--rhs-min and --rhs-max take the place of the scan's values, so only its geometry is used")
	case set.Incident != nil && c.scan.Counts:
		c.it.warn("--incident takes the place of the scan's flat")
	}
	if grid.samples() && set.Max != nil {
		c.it.note(fmt.Sprintf("the bounds apply to the blobs' coefficients; coefficients of 1 give an image of %.3g", grid.BlobSum()))
	}
	return nil
}

// checkMethod refuses a wrong method, before the scan is read.
func (c *reconstruction) checkMethod() error {
	it := c.it
	c.direct = isFBP(it.Settings.Method)
	c.filtered = c.direct || isFBP(it.Lists.Start)
	if !c.filtered && (c.Filter != "" || c.Cutoff != 0) {
		return usage.Errorf("--filter and --cutoff belong to filtered back projection: give --method fbp or --start fbp")
	}
	if c.direct {
		return c.checkDirect()
	}
	if c.filtered {
		it.Lists.Start = ""
	}
	methods := solvers.Methods()
	i := slices.IndexFunc(methods, func(m solvers.Method) bool { return m.Name == it.Settings.Method })
	if i < 0 && it.Settings.Method != "" {
		return fmt.Errorf("%w, and %s", solvers.Settings{Method: it.Settings.Method}.Check(), FBP)
	}
	c.counts = i >= 0 && methods[i].Counts
	return nil
}

// open opens the scan and resolves its geometry.
func (c *reconstruction) open(ctx context.Context) (err error) {
	it, o := c.it, c.Read
	o.Warn, o.File, o.Padded = it.warn, it.fileOptions(o.File), c.Pad != 0 || c.direct
	if c.counts && o.Flat == "" && o.Data != scan.Attenuation {
		o.Flat, it.Lists.Incident = it.Lists.Incident, "" // in a scan, the incident counts are the flat
	}
	if c.Projections != nil {
		c.scan, err = scan.New(c.Projections, nil, nil, o)
	} else {
		c.scan, err = scan.Open(c.Input, o)
	}
	if err != nil {
		return err
	}
	it.files, it.Inputs = append(it.files, c.scan), append(it.Inputs, c.scan.Files()...)
	// The search for the centre reads data, and so needs the ray mask.
	if c.geometry, err = c.scan.Fit(c.Geometry); err != nil {
		return fmt.Errorf("%s: %w", c.scan.Name, err)
	}
	if err := c.selectSlices(); err != nil {
		return err
	}
	if err := it.loadRayMask(); err != nil {
		return err
	}
	if it.Lists.RayMask != "" {
		c.scan.RayMask = c.maskOfRow
	}
	if c.geometry, err = c.scan.Resolve(ctx, c.Geometry); err != nil {
		return err
	}
	rep := it.report
	if rep.Input, rep.Geometry, rep.Data = c.scan.Name, &c.geometry, scan.Attenuation; c.scan.Counts {
		rep.Data = scan.Counts
	}
	it.note(fmt.Sprintf("%s: %s of %s, %s beam", c.scan.Name, array.ShapeString(c.scan.Shape()), rep.Data, c.geometry.Beam))
	if found := c.scan.Center; found != nil {
		rep.Center = &Center{found.Column, min(found.Uncertainty, math.MaxFloat32), found.Doubt}
		it.note(fmt.Sprintf("found the centre at column %g", found.Column))
	}
	return nil
}

// sidesOf returns how a geometry's slices lie in its projections and in its volume.
func sidesOf(g geometry.Geometry) (rows, columns layout) {
	if g.Stack() && len(g.Volume.Size) == 3 {
		return layout{g.ProjectionShape(), 1}, layout{g.Volume.Size, 0}
	}
	return layout{g.ProjectionShape(), oneSlice}, layout{g.Volume.Size, oneSlice}
}

// VolumeInfo describes a volume of the given shape on a geometry's grid.
func VolumeInfo(g geometry.Geometry, shape []int) array.Info {
	v := g.Volume
	return array.Info{Shape: shape, Spacing: []float64{v.SliceSpacing, v.Spacing, v.Spacing}[3-len(shape):]}
}

// selectSlices lays out the data and the volume of the slices that are solved.
func (c *reconstruction) selectSlices() error {
	it, g := c.it, c.geometry
	nz, _, _ := g.Grid()
	if c.EndSlice = cmp.Or(c.EndSlice, nz); c.FirstSlice >= c.EndSlice || c.EndSlice > nz {
		return usage.Errorf("%s gives %s, so --slices %d:%d cannot be selected: they count from 0, and the last is left out", c.scan.Name, units.Count(nz, "slice"), c.FirstSlice, c.EndSlice)
	}
	rows, columns := sidesOf(g)
	it.rows, it.columns = wholeSide(rows), wholeSide(columns)
	if count := c.EndSlice - c.FirstSlice; count < nz {
		if it.report.Slices = []int{c.FirstSlice, c.EndSlice}; g.Stack() {
			it.rows = side{rows.withSlices(count), rows, c.FirstSlice}
			it.columns = side{columns.withSlices(count), columns, c.FirstSlice}
		}
	}
	return nil
}

// lay builds the solver's grid.
func (c *reconstruction) lay(ctx context.Context) error {
	it, g := c.it, c.geometry
	pad, err := c.choosePadding(ctx)
	if err == nil {
		it.grid, err = newGrid(g, pad)
	}
	if err != nil {
		return err
	}
	it.grid.coefficients, it.report.Pad = c.Coefficients || c.direct, pad[2]
	it.system = problem.System{Matrix: it.grid.Projector, Views: g.Views(), Measured: true}
	if it.report.Slices != nil && !g.Stack() {
		it.grid.from, it.grid.to = c.FirstSlice, c.EndSlice
		it.note("this beam couples the slices, so all are solved and --slices picks those to write")
	}
	return nil
}

// sinogram reads one detector row.
func (c *reconstruction) sinogram(ctx context.Context, row int) (correct.Sinogram, error) {
	s := correct.NewSinogram(c.scan.Views, c.scan.Columns)
	row = min(max(row, 0), c.scan.Rows-1)
	_, err := scan.Read(ctx, c.scan, row, row+1, s.Data)
	return s, err
}

// middleRow returns the detector row in the middle of the selected slices, or that level with a cone's source.
func (c *reconstruction) middleRow() int {
	switch g := c.geometry; {
	case g.Stack():
		return (c.FirstSlice + c.EndSlice) / 2
	case g.Beam == geometry.Cone:
		return min(max(int(math.Round(*g.Detector.CenterRow)), 0), c.scan.Rows-1)
	}
	return c.scan.Rows / 2
}

func (c *reconstruction) newTask() task {
	it := c.it
	t := it.newTask()
	if t.out = it.columns.layout; !c.geometry.Stack() && len(t.out.shape) == 3 {
		t.out.shape = []int{c.EndSlice - c.FirstSlice, t.out.shape[1], t.out.shape[2]}
	}
	t.output = VolumeInfo(c.geometry, t.out.shape)
	if c.Geometry.Detector.Spacing == 0 {
		t.output.Unit = c.scan.Unit
	}
	t.need, t.read, t.open = c.need, c.read, c.openStage
	described, _ := json.Marshal(c.geometry)
	t.identity["geometry"] = checkpoint.Digest(described)
	t.identity["slices"] = fmt.Sprintf("%d:%d", c.FirstSlice, c.EndSlice)
	t.identity["pad"], t.identity["coefficients"] = fmt.Sprint(it.grid.pad), fmt.Sprint(c.Coefficients)
	t.identity["filtered back projection"] = fmt.Sprintf("%t (filter %q, cutoff %g)", c.filtered, c.Filter, c.Cutoff)
	return t
}

func (c *reconstruction) read(ctx context.Context, s *slab) (err error) {
	it := c.it
	from, to := it.rows.first+s.first, it.rows.first+s.first+s.count
	if !c.geometry.Stack() {
		from, to = 0, c.scan.Rows
	}
	if set := it.Settings; set.RHSMin != nil || set.RHSMax != nil {
		return it.readFields(s)
	}
	if s.data = newNumbers(s.count*it.rows.size(), it.double()); c.counts {
		s.incident = newNumbers(s.data.len(), it.double())
	}
	if it.double() {
		s.tally, err = readRows(ctx, c.scan, from, to, s.data.Double, s.incident.Double)
	} else {
		s.tally, err = readRows(ctx, c.scan, from, to, s.data.Single, s.incident.Single)
	}
	if it.Settings.Incident != nil {
		s.incident = numbers{}
	}
	if err != nil {
		return err
	}
	return it.readFields(s)
}

func readRows[T array.Float](ctx context.Context, s *scan.Scan, from, to int, data, flat []T) (scan.Tally, error) {
	if flat != nil {
		return scan.ReadCounts(ctx, s, from, to, data, flat)
	}
	return scan.Read(ctx, s, from, to, data)
}
