package setup

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// The ways in which the two exposures of a double frame are stored.
const (
	doublePages   = "pages"   // as two pages of a file
	doubleStacked = "stacked" // in one image, the first above the second
	doubleFiles   = "files"   // as two files in a row
)

// recording is one camera's frames: a file each, or the pages of a single file. A double frame counts as two.
type recording struct {
	files                 []string
	matched               bool // the files came from one pattern or folder
	double                string
	pages                 int // of each file
	width, height, frames int
}

// openRecording lists the frames and reads all their headers, so that a long run cannot fail on one.
func openRecording(specs []string, double string, warn func(string)) (*recording, error) {
	r := &recording{double: double}
	for _, spec := range specs {
		files, err := formats.Files(spec)
		if err != nil {
			return nil, fmt.Errorf("a frame is missing: %w", err)
		}
		if _, name := formats.Split(spec); name != "" {
			for i := range files {
				files[i] += ":" + name
			}
		}
		for _, warning := range formats.SeriesWarnings(files) {
			warn(spec + ": " + strings.TrimSuffix(warning, ", and that the angles match"))
		}
		r.files, r.matched = append(r.files, files...), len(specs) == 1
	}
	for i, file := range r.files {
		pages, height, width, err := measure(file, warn)
		switch {
		case err != nil:
			return nil, err
		case len(r.files) > 1 && (pages > 2 || pages == 2 && double == doubleStacked):
			return nil, fmt.Errorf("%s holds %d images: give files of one frame or one double frame each, or one file with all the frames",
				file, pages)
		case i > 0 && pages != r.pages:
			return nil, fmt.Errorf("%s holds %d images, but %s holds %d: a camera's files must be alike", file, pages, r.files[0], r.pages)
		case i > 0 && (width != r.width || height != r.height):
			return nil, fmt.Errorf("%s has %d columns and %d rows, but %s has %d and %d: a camera's frames must be alike",
				file, width, height, r.files[0], r.width, r.height)
		}
		r.width, r.height, r.pages, r.frames = width, height, pages, r.frames+pages
	}
	return r, r.splitDoubleFrames()
}

// splitDoubleFrames takes several files of two pages for double frames, even if nobody has said so.
func (r *recording) splitDoubleFrames() error {
	switch {
	case r.double == "" && r.pages == 2 && len(r.files) > 1:
		r.double = doublePages
	case r.double == doubleStacked && (r.height%2 != 0 || r.height < 2*leastSide):
		return fmt.Errorf("%s has %d rows, which are not two images of one size: check double_frames", r.files[0], r.height)
	case r.double == doubleStacked:
		r.height, r.frames = r.height/2, 2*r.frames
	case r.double == doublePages && r.pages%2 != 0:
		return fmt.Errorf("%s has an odd number of pages, %d, and a double frame is two: check double_frames", r.files[0], r.pages)
	case r.double == doubleFiles && r.frames%2 != 0:
		return fmt.Errorf("there is an odd number of images, %d, and a double frame is two: restore the missing one", r.frames)
	}
	return nil
}

func measure(file string, warn func(string)) (pages, height, width int, err error) {
	source, err := formats.Open(file, formats.Options{Warn: warn})
	if err != nil {
		return 0, 0, 0, err
	}
	defer source.Close()
	shape := source.Info().Shape
	if len(shape) == 2 {
		shape = []int{1, shape[0], shape[1]}
	}
	if len(shape) != 3 || min(shape[1], shape[2]) < leastSide || shape[1]*shape[2] > maxPixels {
		return 0, 0, 0, fmt.Errorf("%s is %v: a frame is a grey image, of at least 5 x 5 pixels and at most %d million",
			file, source.Info(), maxPixels/1_000_000)
	}
	return shape[0], shape[1], shape[2], nil
}

const (
	leastSide = 5
	maxPixels = 1_000_000_000
	maxValue  = 1e25 // leaves room for sums in single precision
)

func (r *recording) read(frame int) (prepare.Image, error) {
	top := 0
	if r.double == doubleStacked {
		frame, top = frame/2, frame%2*r.height
	}
	return r.readPage(r.files[frame/r.pages], frame%r.pages, top)
}

// readPage reads the frame that starts at a row of a page.
func (r *recording) readPage(file string, page, top int) (prepare.Image, error) {
	source, err := formats.Open(file, formats.Options{Warn: func(string) {}}) // measure has passed them on
	if err != nil {
		return prepare.Image{}, err
	}
	defer source.Close()
	shape := source.Info().Shape
	box := array.Whole(shape).With(len(shape)-2, top, top+r.height)
	if len(shape) == 3 {
		box = box.With(0, page, page+1)
	}
	m := prepare.NewImage(r.width, r.height)
	if err := source.ReadFloat32(box, m.Pixels); err != nil {
		return m, err
	}
	if i := slices.IndexFunc(m.Pixels, func(v float32) bool { return !(math.Abs(float64(v)) <= maxValue) }); i >= 0 {
		return m, fmt.Errorf("%s has %v in column %d, row %d: replace such values by 0, and mask them",
			file, m.Pixels[i], i%r.width, top+i/r.width)
	}
	return m, nil
}

func (r *recording) readMask(file string) (prepare.Image, error) {
	pages, height, width, err := measure(file, func(string) {})
	if err != nil {
		return prepare.Image{}, err
	}
	if pages != 1 || width != r.width || height != r.height {
		return prepare.Image{}, fmt.Errorf("the mask %s is %d x %d x %d: it must be one image of the frames' %d rows and %d columns",
			file, pages, height, width, r.height, r.width)
	}
	return r.readPage(file, 0, 0)
}

var digits = regexp.MustCompile(`\d+`)

// numbers returns the number that counts the frames in the names of matched files, or nil.
func (r *recording) numbers() []int {
	if !r.matched || len(r.files) < 2 {
		return nil
	}
	fields := func(file string) []string { return digits.FindAllString(filepath.Base(file), -1) }
	first, last := fields(r.files[0]), fields(r.files[len(r.files)-1])
	k := 0
	for k < min(len(first), len(last)) && first[k] == last[k] {
		k++
	}
	var numbers []int
	for _, file := range r.files {
		if len(fields(file)) <= k {
			return nil
		}
		n, _ := strconv.Atoi(fields(file)[k])
		numbers = append(numbers, n)
	}
	return numbers
}

// checkTogether refuses recordings whose frames cannot be paired: unequal
// counts, or names that are numbered alike apart from a file that one lacks.
func checkTogether(all []*recording) error {
	for c, r := range all {
		missing := firstMissing(all[0], r, 1, c+1)
		if r.frames != all[0].frames {
			return fmt.Errorf("the cameras have unequal numbers of frames: camera 1 has %d, and camera %d has %d%s; "+
				"every camera needs every frame", all[0].frames, c+1, r.frames, missing)
		}
		if missing != "" {
			return fmt.Errorf("the frames of cameras 1 and %d do not pair up%s; restore it, or list the files that belong together",
				c+1, missing)
		}
	}
	return nil
}

// firstMissing describes a numbered frame that only one of two cameras has.
// Cameras that share no number are numbered differently, and prove nothing.
func firstMissing(a, b *recording, cameraA, cameraB int) string {
	na, nb := a.numbers(), b.numbers()
	if !slices.ContainsFunc(na, func(n int) bool { _, found := slices.BinarySearch(nb, n); return found }) {
		return ""
	}
	for i := range max(len(na), len(nb)) {
		switch {
		case i >= len(nb) || i < len(na) && na[i] < nb[i]:
			return fmt.Sprintf(" (the frame that goes with %s is missing from camera %d)", a.files[i], cameraB)
		case i >= len(na) || nb[i] < na[i]:
			return fmt.Sprintf(" (the frame that goes with %s is missing from camera %d)", b.files[i], cameraA)
		}
	}
	return ""
}
