package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Coverage returns the part of the circle, in degrees, that some angles in radians cover. Each stands for one step.
func Coverage(angles []float64) float64 {
	if len(angles) < 2 {
		return 0
	}
	t := newTurn(correct.NewSinogram(len(angles), 0), angles)
	return min(360, (t.span()+t.step)/degree)
}

// MissingWedge returns the widest range of directions, in degrees, that some angles in radians leave out, less their usual step.
// Opposite angles are one direction.
func MissingWedge(angles []float64) float64 {
	doubled := floats.ScaleTo(make([]float64, len(angles)), 2, angles)
	for v, angle := range doubled {
		doubled[v] = math.Round(wrap(angle)/degree*100) * degree / 100 // so that a direction seen twice counts once
	}
	slices.Sort(doubled)
	return 180 - Coverage(slices.Compact(doubled))/2
}

// Repeats reports whether the last view shows what the first does, and not what lies one step before it.
// After half a turn that is the first's mirror image about the centre.
func Repeats(s correct.Sinogram, rays Rays, mirrored bool) bool {
	const bins = 256
	if s.Views < leastViews || s.Columns < 2*leastBins {
		return false
	}
	// Bins that lie alike on both sides of the centre, and within the detector.
	f := fit{Rays: rays, bin: max(narrowestBin, float64(s.Columns)/bins)}
	f.Focal, f.bins = 0, int(float64(s.Columns)/f.bin-2*gaussReach)
	f.first = int(math.Ceil(gaussReach - rays.Center/f.bin))
	if mirrored {
		half := int(min(rays.Center, float64(s.Columns-1)-rays.Center)/f.bin - gaussReach)
		f.first, f.bins = -half, 2*half+1
	}
	if f.bins < leastBins {
		return false
	}
	// at returns a view counted from the first, or if negative from the last.
	var shift []float64
	at := func(v int) []float64 {
		slopes := make([]float64, f.bins)
		f.slopes(slopes, s.View((v+s.Views)%s.Views), 0)
		if v < 0 && mirrored {
			slices.Reverse(slopes)
			floats.Scale(-1, slopes)
		}
		if shift != nil {
			floats.AddScaled(slopes, -floats.Dot(slopes, shift), shift)
		}
		return slopes
	}
	if mirrored { // an error in the centre shifts the mirror image, so a shift must not count
		shift = slope(at(0))
		floats.Scale(1/(floats.Norm(shift, 2)+math.SmallestNonzeroFloat32), shift)
	}
	// Each step is measured along the motion that the views further out show, so that noise averages away.
	far := max(2, s.Views/180)
	motion := floats.SubTo(make([]float64, f.bins), at(far+1), at(-far-2))
	step := func(from, to int) float64 { return floats.Dot(motion, at(to)) - floats.Dot(motion, at(from)) }
	usual, seam := (step(0, 1)+step(-2, -1))/2, step(-1, 0)
	_, noise := f.noise(s)
	doubt := math.Sqrt(4*floats.Dot(motion, motion)) * noise
	// Where an object is symmetric about the first view, the steps on both sides of it are as long as each other,
	// and the motion tells little. So the seam must also be plainly less than a step's change, and nearer to the noise.
	const noiseMargin, plainly = 1.5, 0.75
	apart := func(a, b int) float64 { return math.Pow(floats.Distance(at(a), at(b), 2), 2) }
	moved, still := min(apart(0, 1), apart(-2, -1)), noiseMargin*2*float64(f.bins)*noise*noise
	closest := apart(-1, 0) < min(plainly*moved, (moved+still)/2)
	return closest && usual > 4*doubt && math.Abs(seam) < usual/4
}

// Closes reports whether a scan ends with a view as like its first as neighbours are, which a whole turn does.
func Closes(s correct.Sinogram) bool {
	const bins = 48
	coarse := correct.NewSinogram(s.Views, min(bins, s.Columns))
	coarse.AddBinned(s, s.Columns/coarse.Columns, 1)
	apart := func(a, b int) float64 { return floats.Distance(slope(coarse.View(a)), slope(coarse.View(b)), 2) }
	last := s.Views - 1
	return apart(last, 0) < 1.5*max(apart(0, 1), apart(last-1, last))
}

// Direction compares the two ways in which a fan may have turned, by how well opposite rays agree in some
// sinograms. It returns 1 if the angles are right, -1 if they have the wrong sign, and 0 if the data do not tell.
func Direction(sinograms []correct.Sinogram, angles []float64, focal float64) int {
	var costs [2]float64
	for _, s := range sinograms {
		if s.Columns < 2*leastBins || s.Views < leastViews {
			return 0
		}
		t := newTurn(s, angles)
		bin := (s.Columns + 255) / 256
		slopes := t.slopes(bin, 1.5)
		var least [2]float64
		for i, sign := range []float64{1, -1} {
			least[i] = t.newOpposed(slopes, sign*focal/float64(bin), 64).leastCost()
		}
		const matched = 0.5 // a sinogram that matches worse both ways is empty, or noise
		if min(least[0], least[1]) < matched {
			floats.Add(costs[:], least[:])
		}
	}
	const better, rounding = 0.8, 1e-5
	switch {
	case costs[0] < better*costs[1]-rounding:
		return 1
	case costs[1] < better*costs[0]-rounding:
		return -1
	}
	return 0
}

// leastCost returns the cost about the best centre, which may lie between half columns.
func (o opposed) leastCost() float64 {
	matches := o.search(0, 2*len(o.slopes[0])-1)
	best, _ := bestMatch(matches, 0.02)
	if best == 0 || best == len(matches)-1 {
		return 1
	}
	left, middle, right := matches[best-1].cost(), matches[best].cost(), matches[best+1].cost()
	if bend := left - 2*middle + right; bend > 0 && middle <= min(left, right) {
		return max(0, middle-(left-right)*(left-right)/(8*bend))
	}
	return middle
}

// LacksRays reports whether the axis lies so near one edge of the detector that the object's
// shadow passes that edge, in a scan too short for the other side to make up for it.
func LacksRays(s correct.Sinogram, rays Rays) bool {
	const fullTurn, offset = 340, 1.5
	before, after := rays.Center, float64(s.Columns-1)-rays.Center
	if Coverage(rays.Angles) >= fullTurn || max(before, after) < offset*min(before, after) {
		return false
	}
	cut, reach := false, 0.0
	for _, shadow := range FindShadows(s) {
		if before < after {
			cut, reach = cut || shadow.First == 0, max(reach, float64(shadow.Last)-rays.Center)
		} else {
			cut, reach = cut || shadow.Last == s.Columns-1, max(reach, rays.Center-float64(shadow.First))
		}
	}
	return cut && reach > offset*min(before, after)
}

// AxisIsHorizontal judges some whole views, of which each has a detector row in place of a sinogram's view.
// As an object turns, its mass stays in the planes across the axis and moves within them. So the sums
// along the rows stay as they are and those down the columns change, unless the axis lies along the rows.
func AxisIsHorizontal(views []correct.Sinogram) bool {
	var ofRows, ofColumns [][]float64
	contrast := 0.0
	for _, view := range views {
		rows, columns := make([]float64, view.Views), view.Profile()
		for r := range rows {
			rows[r] = mean(view.View(r))
		}
		level := mean(rows)
		floats.AddConst(-level, rows)
		floats.AddConst(-level, columns)
		ofRows, ofColumns = append(ofRows, rows), append(ofColumns, columns)
		contrast += math.Hypot(rms(rows), rms(columns)) / float64(len(views))
	}
	change := func(sums [][]float64) float64 {
		var changes []float64
		for i, a := range sums {
			for _, b := range sums[:i] {
				changes = append(changes, floats.Distance(a, b, 2)/math.Sqrt(float64(len(a))))
			}
		}
		return median(changes)
	}
	// A mean of fewer pixels is noisier.
	noisier := max(1, math.Sqrt(float64(views[0].Views)/float64(views[0].Columns)))
	const plainly, leastChange = 2.5, 0.01
	return change(ofRows) > plainly*noisier*change(ofColumns) && change(ofRows) > leastChange*contrast
}
