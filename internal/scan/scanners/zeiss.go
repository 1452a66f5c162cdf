package scanners

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/richardlehane/mscfb"
	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

const (
	zeissCone        = 1 // of ImageInfo/XrayGeometry
	imagesPerStorage = 100
	dateBytes        = 40
	mmPerMicrometre  = 1e-3
	mostZoom         = 0.005 // the part of the source's distance by which either distance may vary
)

var zeissTypes = map[float64]array.Type{5: array.Uint16, 10: array.Float32}

func isZeiss(path string, named bool) bool {
	if named {
		return slices.Contains([]string{".txrm", ".xrm", ".txm"}, ending(path))
	}
	// Beside a scan lie a few views for measuring the drift.
	return ending(path) == ".txrm" && !strings.HasSuffix(strings.ToLower(stem(path)), "_drift")
}

// txrm is an open .txrm file.
type txrm struct {
	*compound
	views, rows, columns int
}

func openTXRM(path string) (txrm, error) {
	c, err := openCompound(path)
	if err != nil {
		return txrm{}, err
	}
	size := func(name string, most float64) int {
		n := c.number("ImageInfo/"+name, array.Uint32)
		if n < 1 || n > most {
			c.err = cmp.Or(c.err, fmt.Errorf("its ImageInfo/%s is %.0f, not from 1 to %.0f: %w", name, n, most, array.ErrTruncated))
		}
		return int(n)
	}
	f := txrm{c, size("NoOfImages", maxViews), size("ImageHeight", maxPixels), size("ImageWidth", maxPixels)}
	if c.err != nil {
		c.file.Close()
	}
	return f, c.err
}

func (f txrm) perView(name string) []float64 { return f.numbers(name, array.Float32, f.views) }

func readZeiss(s *Settings) error {
	if ending(s.File) == ".txm" {
		return errors.New("this is a volume that Zeiss's software has reconstructed: give the scan's .txrm file")
	}
	f, err := openTXRM(s.File)
	if err != nil {
		return err
	}
	defer f.file.Close()
	s.factf("images", "%d x %d x %d (view, row, column)", f.views, f.rows, f.columns)
	s.checkZeissKind(f)
	if f.number("ImageInfo/XrayGeometry", array.Uint32) == zeissCone || f.stream("ImageInfo/XrayGeometry") == nil {
		if err := s.takeZeissCone(f); err != nil {
			return cmp.Or(f.err, err)
		}
	} else {
		const keVPerEV = 1e-3
		s.factf("beam", "parallel")
		s.Energy = max(f.number("ImageInfo/Energy", array.Float32), 0) * keVPerEV
	}
	pixel := f.number("ImageInfo/PixelSize", array.Float32) * mmPerMicrometre
	if pixel < 1/maxNumber {
		return cmp.Or(f.err, fmt.Errorf("its ImageInfo/PixelSize is missing, or not positive: %w", array.ErrTruncated))
	}
	s.setPitch(pixel*s.magnification(), 0)
	if heights := f.perView("ImageInfo/YPosition"); heights != nil {
		// The stage also moves by some pixels against rings, which the shifts undo.
		const mostPixels = 40
		if rise := span(heights) * mmPerMicrometre; rise > pixel*max(mostRise*float64(f.rows), mostPixels) {
			s.refuse(helical, "the sample rises by %.4g mm", rise)
		}
	}
	if degrees := f.perView("ImageInfo/Angles"); degrees != nil {
		s.factf("angles", "from %.6g to %.6g degrees", degrees[0], degrees[f.views-1])
		s.Geometry.Degrees, s.AnglesFrom = floats.SubTo(degrees, make([]float64, f.views), degrees), "ImageInfo/Angles"
	}
	s.guessCenter(f.columns, cmp.Or(f.number("ReconSettings/CenterShift", array.Float32), f.number("AutoRecon/CenterShift", array.Float32)))
	s.open = s.openZeiss
	return f.err
}

func span(values []float64) float64 { return floats.Max(values) - floats.Min(values) }

func (s *Settings) checkZeissKind(f txrm) {
	// "Mosiac" is the format's own spelling.
	tiles := f.number("ImageInfo/MosiacRows", array.Uint32) * f.number("ImageInfo/MosiacColumns", array.Uint32)
	switch mode := f.number("ImageInfo/AcquisitionMode", array.Uint32); {
	case tiles > 1:
		s.refuse(tiled, "a mosaic of %g images", tiles)
	case f.views == 1:
		s.refusal = errors.New("this is a single image, not a scan: give the scan's .txrm file")
	case mode != 0:
		s.refusal = fmt.Errorf("this is a series of images that is no tomography (its AcquisitionMode is %g): give the scan's .txrm file",
			mode)
	}
}

// takeZeissCone takes the distances, which are signed and measured from the axis.
func (s *Settings) takeZeissCone(f txrm) error {
	const source, detector = "ImageInfo/StoRADistance", "ImageInfo/DtoRADistance"
	toAxis, beyond := math.Abs(f.number(source, array.Float32)), math.Abs(f.number(detector, array.Float32))
	if toAxis < 1/maxNumber || f.stream(detector) == nil {
		return fmt.Errorf("its %s or %s is missing: %w", source, detector, array.ErrTruncated)
	}
	s.setCone(toAxis, toAxis+beyond)
	for _, name := range []string{source, detector} {
		if each := f.perView(name); each != nil && span(each) > mostZoom*toAxis {
			s.refuse(notCircular, "%s varies by %.4g mm", name, span(each))
		}
	}
	return nil
}

func (s *Settings) openZeiss(o formats.Options) (*Data, error) {
	if err := keepsAxes(o); err != nil {
		return nil, err
	}
	f, err := openTXRM(s.File)
	if err != nil {
		return nil, err
	}
	d, err := s.zeissData(f)
	if err = cmp.Or(f.err, err); err != nil {
		f.file.Close()
		return nil, err
	}
	return d, nil
}

func (s *Settings) zeissData(f txrm) (*Data, error) {
	if taken := f.number("ImageInfo/ImagesTaken", array.Uint32); taken > 0 && taken < float64(f.views) {
		return nil, fmt.Errorf("the scan was stopped early: projections are missing after the first %.0f of %d", taken, f.views)
	}
	exposure := f.number("ImageInfo/ExpTimes", array.Float32)
	name := func(i int) string { return fmt.Sprintf("ImageData%d/Image%d", i/imagesPerStorage+1, i+1) }
	views, err := f.stack("ImageInfo", f.views, exposure, name)
	if err != nil {
		return nil, err
	}
	views.closer = f.file
	d := &Data{Projections: views, Counts: true}
	if f.number("ImageInfo/OriginalDataRefCorrected", array.Uint32) == 0 {
		if d.Flats, err = f.flats(s.File, exposure); err != nil {
			return nil, err
		}
	}
	x, y := f.perView("Alignment/X-Shifts"), f.perView("Alignment/Y-Shifts")
	if x == nil || y == nil {
		if f.stream("Alignment/X-Shifts") != nil || f.stream("Alignment/Y-Shifts") != nil {
			return nil, fmt.Errorf("its Alignment has fewer shifts than its %d views: %w", f.views, array.ErrTruncated)
		}
		return d, nil
	}
	moves := make([][8]float64, f.views)
	for i := range moves {
		moves[i] = [8]float64{1, 0, -x[i], 0, 1, -y[i]}
	}
	if largest := largestMove(moves, f.rows, f.columns); largest > 0 {
		d.Moves = moves
		s.notef("each view is moved by its recorded shift, of up to %.3g pixels", largest)
	}
	return d, nil
}

// stack opens the images that a storage describes, scaled to the given exposure where their own is recorded.
func (f txrm) stack(storage string, count int, exposure float64, name func(i int) string) (*streamStack, error) {
	code := cmp.Or(f.number(storage+"/DataType", array.Uint32), f.number(storage+"/ImageInfo/DataType", array.Uint32))
	kind, known := zeissTypes[code]
	if !known {
		return nil, fmt.Errorf("its %s/DataType is %g, and only 5 (uint16) and 10 (float32) can be read", storage, code)
	}
	s := &streamStack{one: array.Flat{Array: array.Info{Shape: []int{f.rows, f.columns}, Type: kind}}}
	each := int64(f.rows) * int64(f.columns) * int64(kind.Size())
	for i := range count {
		image := f.stream(name(i))
		switch {
		case image == nil:
			return nil, fmt.Errorf("the image %s is missing, of %d: %w", name(i), count, array.ErrTruncated)
		case image.Size != each:
			return nil, fmt.Errorf("its %s has %d bytes, which is not %v: %w", name(i), image.Size, s.one.Array, array.ErrTruncated)
		}
		s.images, s.gains = append(s.images, image), append(s.gains, 1)
	}
	for _, times := range []string{"/ExpTimes", "/ImageInfo/ExpTimes", "/ExpTime"} {
		if own := f.numbers(storage+times, array.Float32, count); own != nil && min(exposure, floats.Min(own)) > 1/maxNumber {
			for i := range own {
				s.gains[i] = exposure / own[i]
			}
			break
		}
	}
	return s, array.CheckStored(each*int64(count), f.size)
}

// flats returns those taken through the scan, or else the single one, or none.
func (f txrm) flats(path string, exposure float64) ([]Flat, error) {
	const several, single = "MultiReferenceData", "ReferenceData"
	name := func(i int) string { return fmt.Sprintf("%s/Image%d", several, i+1) }
	count := 0
	for f.stream(name(count)) != nil {
		count++
	}
	if count == 0 {
		if f.stream(single+"/Image") == nil {
			return nil, nil
		}
		frames, err := f.stack(single, 1, exposure, func(int) string { return single + "/Image" })
		return []Flat{{path + ":" + single, frames, -0.5}}, err
	}
	all, err := f.stack(several, count, exposure, name)
	if err != nil {
		return nil, err
	}
	var flats []Flat
	for i, view := range f.flatViews(several, count) {
		if last := len(flats) - 1; last >= 0 && flats[last].View == view {
			run := flats[last].Frames.(*streamStack)
			run.images, run.gains = append(run.images, all.images[i]), append(run.gains, all.gains[i])
			continue
		}
		run := &streamStack{images: []*mscfb.File{all.images[i]}, gains: []float64{all.gains[i]}, one: all.one}
		flats = append(flats, Flat{path + ":" + several, run, view})
	}
	return flats, nil
}

// flatViews places the flats among the views by their dates, or else evenly from before the first to after the last.
func (f txrm) flatViews(storage string, count int) []float64 {
	places := steps(-0.5, float64(f.views)/float64(max(count-1, 1)), count)
	flats, views := f.dates(storage+"/ImageInfo/Date", count), f.dates("ImageInfo/Date", f.views)
	if flats != nil && views != nil {
		for i, taken := range flats {
			before, _ := slices.BinarySearchFunc(views, taken, time.Time.Compare)
			places[i] = float64(before) - 0.5
		}
	}
	return places
}

// dates returns nil unless all can be read, and are in order.
func (f txrm) dates(name string, count int) (dates []time.Time) {
	for record := range slices.Chunk(f.bytes(name, count*dateBytes), dateBytes) {
		written, _, _ := bytes.Cut(record, []byte{0})
		date, err := time.Parse("01/02/2006 15:04:05", string(written))
		if err != nil {
			return nil
		}
		dates = append(dates, date)
	}
	if !slices.IsSortedFunc(dates, time.Time.Compare) {
		return nil
	}
	return dates
}
