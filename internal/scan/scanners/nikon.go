package scanners

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// An axis that leans toward the source by more than these degrees gets a warning, or is laminography.
const (
	slightLean = 0.1
	steepLean  = 2
)

func isNikon(path string, _ bool) bool {
	return ending(path) == ".xtekct" || ending(path) == ".xtekhelixct"
}

// nikonKeys are those of the main section of a .xtekct file.
type nikonKeys struct {
	*keys
	main string
	mm   float64 // the size of the file's unit
}

func readNikonKeys(path string) (nikonKeys, error) {
	all, err := readINI(path)
	if err != nil {
		return nikonKeys{}, err
	}
	k := nikonKeys{all, "XTekCT/", 1}
	if k.text("XTekHelixCT/Name") != "" {
		k.main = "XTekHelixCT/"
	}
	if name := k.text(k.main + "Units"); name != "" {
		unit, known := units.Lengths.Find(name)
		if !known {
			return k, fmt.Errorf("its Units are %s, which is no known unit of length", text.Quote(name))
		}
		k.mm = unit.Size
	}
	return k, nil
}

func (k nikonKeys) length(key string) float64 { return k.mm * k.positive(k.main+key) }
func (k nikonKeys) offset(key string) float64 { return k.mm * k.number(k.main+key) }

// axis returns how far the axis's shadow is from the detector's middle, in mm, and its tilt in degrees.
// The new layout gives the offset at the axis. The old one gives it on the detector, at the top and the bottom.
func (k nikonKeys) axis(magnification, height float64) (offset, tilt float64) {
	top, bottom := k.offset("CentreOfRotationTop"), k.offset("CentreOfRotationBottom")
	offset = cmp.Or(k.offset("ObjectOffsetX")*magnification, (top+bottom)/2)
	return offset, cmp.Or(k.number(k.main+"ObjectRoll"), math.Atan((top-bottom)/height)*180/math.Pi)
}

func readNikon(s *Settings) error {
	k, err := readNikonKeys(s.File)
	if err != nil {
		return err
	}
	if ending(s.File) == ".xtekhelixct" || k.main != "XTekCT/" {
		s.refuse(helical, "XTekHelixCT")
	}
	toAxis, toDetector := k.length("SrcToObject"), k.length("SrcToDetector")
	wide, high := k.length("DetectorPixelSizeX"), k.length("DetectorPixelSizeY")
	p := series{
		widths: []int{4, 5, 6}, first: 1, count: k.count(k.main+"Projections", maxViews),
		rows: k.count(k.main+"DetectorPixelsY", maxPixels), columns: k.count(k.main+"DetectorPixelsX", maxPixels),
	}
	if k.err != nil {
		return k.err
	}
	name, folder := cmp.Or(k.text(k.main+"Name"), stem(s.File)), filepath.Dir(s.File)
	separator := cmp.Or(k.text(k.main+"InputSeparator"), "_")
	p.prefixes = []string{name + separator, name, strings.TrimSuffix(stem(s.File), "_recon") + separator}
	if within := k.text(k.main + "InputFolderName"); within != "" {
		p.folders = []string{filepath.Join(folder, strings.ReplaceAll(within, `\`, "/")), beside(s.File, lastPart(within))}
		p.folders = slices.DeleteFunc(p.folders, func(f string) bool { return f == "" })
	}
	p.folders = append(p.folders, folder)

	s.optional("name", name, "")
	s.optional("voltage", k.text("Xrays/XraykV"), " kV")
	s.setSeries(p, k.number(k.main+"WhiteLevel"))
	s.setCone(toAxis, toDetector)
	s.setPitch(wide, high)
	s.setSteps(k.number(k.main+"InitialAngle"), k.number(k.main+"AngularStep"), p.count, -1)
	s.takeLog(beside(s.File, name+".ang", stem(s.File)+".ang", name+"_ctdata.txt", stem(s.File)+"_ctdata.txt", "_ctdata.txt"), "", p.count,
		-1)
	s.placeNikonAxis(k, p, wide, high)
	return k.err
}

func (s *Settings) placeNikonAxis(k nikonKeys, p series, wide, high float64) {
	height := high * float64(p.rows)
	offset, tilt := k.axis(s.magnification(), height)
	if later := beside(s.File, stem(s.File)+"_recon.xtekct"); offset == 0 && later != "" {
		found, err := readNikonKeys(later) // it holds only a guess, so it need not be readable
		if err == nil {
			offset, tilt = found.axis(s.magnification(), height)
			s.Files = append(s.Files, later)
		}
	}
	s.guessCenter(p.columns, (offset-k.offset("DetectorOffsetX"))/wide)
	if tilt != 0 {
		s.Geometry.Detector.Tilt = &tilt
		s.factf("tilt", "%.4g degrees, as a first guess", tilt)
	}
	if rows := k.offset("DetectorOffsetY") / high; rows != 0 {
		s.Geometry.Detector.CenterRow = new(middle(p.rows) - rows)
		if math.Abs(rows) > 1 {
			s.warnf("the sign of DetectorOffsetY in %s is unconfirmed: "+
				"the source is taken to be level with row %.1f, and --center-row %.1f is the other reading",
				s.File, middle(p.rows)-rows, middle(p.rows)+rows)
		}
	}
	switch lean := k.number(k.main + "ObjectTilt"); {
	case math.Abs(lean) > steepLean:
		s.refuse(laminography, "ObjectTilt is %g degrees", lean)
	case math.Abs(lean) > slightLean:
		s.warnf("%s has an ObjectTilt of %g degrees, which is not applied: the top and the bottom of the volume may be less sharp", s.File,
			lean)
	}
}
