package scanners

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

func isRX(path string, _ bool) bool {
	switch ending(path) {
	case ".xml":
		return startsWith(path, "<unireconstruction")
	case ".csv":
		return strings.HasPrefix(strings.ToLower(stem(path)), "geom") && startsWith(path, "imager center")
	}
	return false
}

func readRX(s *Settings) (err error) {
	settings, table := s.File, beside(s.File, "geom.csv", "geometry.csv")
	if ending(s.File) == ".csv" {
		settings, table = beside(s.File, "unireconstruction.xml"), s.File
	}
	k := newKeys()
	if settings != "" {
		s.File, s.Files = settings, append(s.Files, settings)
		if k, err = readXML(settings); err != nil {
			return err
		}
	}
	s.checkRXKind(k, table != "")
	s.optional("voltage", k.text("conebeam.acquisitioninfo.xray/voltage"), " kV")
	folder := filepath.Dir(s.File)
	within := cmp.Or(beside(s.File, "Proj"), filepath.Join(folder, "Proj"))
	p := series{folders: []string{within, folder}, prefixes: []string{"img_"}, widths: []int{5}}
	if table != "" {
		return s.takeRXTable(table, k, p)
	}
	toAxis, toDetector := k.positive("conebeam.acquisitioninfo.geometry/sod"), k.positive("conebeam.acquisitioninfo.geometry/sdd")
	voxel := "conebeam.volume_acquisition.voxelSize/X" // the user may have changed the other
	if k.text(voxel) == "" {
		voxel = "conebeam.volume.voxelSize/X"
	}
	size := k.positive(voxel)
	if p.count = k.count("conebeam.profile/images", maxViews); k.err != nil {
		return k.err
	}
	s.setSeries(p, 0)
	s.setCone(toAxis, toDetector)
	s.setPitch(size*s.magnification(), 0)
	s.setSteps(0, 360/float64(p.count), p.count, 1)
	s.warnf("%s has no geom.csv beside it, so a full turn is assumed, and pixels as large as its voxels: check the pitch, %.6g mm",
		s.File, s.Geometry.Detector.Spacing)
	return nil
}

// checkRXKind refuses by the profile. A mode that is not known is judged by the views' places, if those are there.
func (s *Settings) checkRXKind(k *keys, placed bool) {
	mode := k.text("conebeam.profile/acquisition")
	why := "its acquisition is " + text.Quote(mode)
	switch lower, turns := fold(mode), k.number("conebeam.profile/turns"); {
	case strings.Contains(lower, "heli"):
		s.refuse(helical, "%s", why)
	case strings.Contains(lower, "stack"):
		s.refuse(joined, "%s", why)
	case turns > 1:
		s.refuse(helical+", or several joined", "it has %g turns", turns)
	case lower != "" && lower != "normal" && !placed:
		s.refuse(notCircular+", or a tiled one", "%s", why)
	}
}

func (s *Settings) takeRXTable(table string, k *keys, p series) error {
	s.Files = append(s.Files, table)
	names, poses, err := readRXTable(table)
	if err != nil {
		return err
	}
	if stated := k.number("conebeam.profile/images"); stated != 0 && stated != float64(len(poses)) {
		return fmt.Errorf("it has %g images, but %s places %d: check that both are whole, and of one scan", stated, table, len(poses))
	}
	if err := p.takeNames(names); err != nil {
		return text.Named(table, err)
	}
	o, err := fitOrbit(poses)
	if err != nil {
		return text.Named(table, err)
	}
	s.setSeries(p, 0)
	s.takeOrbit(o, table)
	openSeries := s.open
	s.open = func(options formats.Options) (*Data, error) {
		d, err := openSeries(options)
		if err == nil {
			shape := d.Projections.Info().Shape
			d.Moves = s.placeDetector(o, shape[1], shape[2])
		}
		return d, err
	}
	return k.err
}

// readRXTable reads the views of geom.csv. Each line has an image's path, then the source, the
// detector's centre, and the middles of its top and right edges. y is up, and the top row is first.
func readRXTable(path string) (names []string, poses []pose, err error) {
	const numbers = 12
	content, err := readText(path)
	if err != nil {
		return nil, nil, err
	}
	separator := ";"
	if !strings.Contains(content, ";") { // a spreadsheet has saved it again
		separator = ","
		if strings.Contains(content, "\t") {
			separator = "\t"
		}
	}
	at := 0
	for line := range strings.Lines(content) {
		at++
		cells := strings.SplitN(strings.ReplaceAll(line, `"`, ""), separator, numbers+2)
		name := strings.ReplaceAll(strings.TrimSpace(cells[0]), `\`, "/")
		if !strings.EqualFold(lastPart(strings.TrimSuffix(name, lastPart(name))), "Proj") {
			continue // a header, or an image for reference
		}
		if len(cells) <= numbers {
			return nil, nil, fmt.Errorf("%s: line %d has %d numbers, not %d: %w", path, at, len(cells)-1, numbers, array.ErrTruncated)
		}
		var x [numbers]float64
		for i := range x {
			if x[i], err = parseCell(cells[1+i]); err != nil {
				return nil, nil, fmt.Errorf("%s: in line %d, %w", path, at, err)
			}
		}
		point := func(i int) r3.Vec { return r3.Vec{X: x[i], Y: -x[i+2], Z: -x[i+1]} } // z grows with the row
		names = append(names, lastPart(name))
		poses = append(poses, pose{point(0), point(3), r3.Scale(2, r3.Sub(point(9), point(3))), r3.Scale(2, r3.Sub(point(3), point(6)))})
	}
	if len(poses) < 2 || len(poses) > maxViews {
		return nil, nil, fmt.Errorf("%s places %d images of the folder Proj, but a scan has from 2 to %d", path, len(poses), maxViews)
	}
	return names, poses, nil
}

// readXML gives each attribute as "path.of.element/attribute", without the root. The first of a name counts.
func readXML(path string) (*keys, error) {
	content, err := readText(path)
	if err != nil {
		return nil, err
	}
	const maxBytes, maxPath = 4 << 20, 200
	if len(content) > maxBytes {
		return nil, fmt.Errorf("it is beyond the limit of %d MiB for XML", maxBytes>>20)
	}
	decoder := xml.NewDecoder(strings.NewReader(content))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // it is decoded already
	k := newKeys()
	var open []string
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return k, nil
		} else if err != nil {
			return nil, err
		}
		switch element := token.(type) {
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.StartElement:
			open = append(open, element.Name.Local)
			section := strings.Join(open[1:], ".")
			if len(open) > array.MaxNesting || len(section) > maxPath {
				return nil, fmt.Errorf("its elements are beyond the limit of %d levels, or of %d letters in a path", array.MaxNesting,
					maxPath)
			}
			for _, a := range element.Attr {
				if k.text(section+"/"+a.Name.Local) == "" {
					k.set(section, a.Name.Local, a.Value)
				}
			}
		}
	}
}
