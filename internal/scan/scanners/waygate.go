package scanners

import (
	"cmp"
	"path/filepath"

	"gonum.org/v1/gonum/floats"
)

// waygateMultiscan is the Type of a scan in several parts. A plain one has 0.
const waygateMultiscan = 4

// mostRise is the part of the field's height by which the sample may move along the axis in a circular scan.
// Scanners move it by a few pixels on purpose, against rings.
const mostRise = 0.1

func isWaygate(path string, named bool) bool {
	switch ending(path) {
	case ".pca":
		return named || startsWith(path, "[geometry]") // other programs use the ending too
	case ".pcp", ".pcj", ".pcr":
		return named && beside(path, stem(path)+".pca") != ""
	}
	return false
}

func readWaygate(s *Settings) error {
	if ending(s.File) != ".pca" {
		s.File = beside(s.File, stem(s.File)+".pca")
		s.Files = append(s.Files, s.File)
	}
	k, err := readINI(s.File)
	if err != nil {
		return err
	}
	s.checkWaygateKind(k)
	toAxis, toDetector := k.positive("Geometry/FOD"), k.positive("Geometry/FDD")
	// The voxel's size includes any binning, which the detector's own keys may not.
	wide, high := k.positive("Geometry/VoxelSizeX"), max(k.number("Geometry/VoxelSizeY"), 0)
	p := series{
		folders: []string{filepath.Dir(s.File)}, prefixes: []string{stem(s.File), stem(s.File) + "_"}, widths: []int{5, 4}, first: 1,
		count: k.count("CT/NumberImages", maxViews), rows: k.count("Image/DimY", maxPixels), columns: k.count("Image/DimX", maxPixels),
	}
	if k.err != nil {
		return k.err
	}
	s.optional("scanner", k.text("General/SystemName"), "")
	s.optional("voltage", k.text("Xray/Voltage"), " kV")
	s.setSeries(p, cmp.Or(k.number("Image/FreeRay"), k.number("CT/Level")))
	s.setCone(toAxis, toDetector)
	s.setPitch(wide*s.magnification(), high*s.magnification())
	s.setSteps(0, k.number("CT/RotationSector")/float64(p.count), p.count, 1)
	s.takeLog(beside(s.File, stem(s.File)+".pcp"), "RotPos", p.count, 1)
	s.checkWaygateRise(wide * float64(p.rows))

	offset := k.number("Geometry/CalibValue")
	if later := beside(s.File, stem(s.File)+".pcr"); offset == 0 && later != "" {
		found, err := readINI(later) // it holds only a guess, so it need not be readable
		if err == nil {
			offset, s.Files = found.inAnySection("CorrectionValue"), append(s.Files, later)
		}
	}
	s.guessCenter(p.columns, cmp.Or(k.number("Geometry/cx"), middle(p.columns))-middle(p.columns)+offset)
	if row := k.number("Geometry/cy"); row != 0 {
		s.Geometry.Detector.CenterRow = &row
	}
	for _, key := range []string{"DetectorRot", "Tilt"} {
		if value := k.number("Geometry/" + key); value != 0 {
			s.warnf("%s has a %s of %g, which is not applied, since its meaning is unconfirmed", s.File, key, value)
		}
	}
	return k.err
}

func (s *Settings) checkWaygateKind(k *keys) {
	switch kind := k.number("CT/Type"); {
	case k.number("Helix/Active") != 0:
		s.refuse(helical, "Helix is active")
	case k.number("Multiscan/Active") != 0:
		s.refuse(joined, "Multiscan is active")
	case kind == waygateMultiscan:
		s.refuse(joined+", or a helical one", "Type is %g", kind)
	case k.number("VSensor/NumTiles") > 1:
		s.refuse(tiled, "NumTiles is %s", k.text("VSensor/NumTiles"))
	case kind != 0:
		s.warnf("%s has the Type %g, which is not known: it is read as a plain circular scan", s.File, kind)
	}
}

// checkWaygateRise looks at the sample's height in each view, if that was logged. field is the height in view, in mm.
func (s *Settings) checkWaygateRise(field float64) {
	file := beside(s.File, stem(s.File)+".pcj")
	if file == "" {
		return
	}
	s.Files = append(s.Files, file)
	log, err := readLog(file)
	if err != nil || log.column("YS") < 0 {
		return
	}
	heights, err := log.values(log.column("YS"))
	if err == nil && floats.Max(heights)-floats.Min(heights) > mostRise*field {
		s.refuse(helical, "the sample moves by %.4g mm in %s", floats.Max(heights)-floats.Min(heights), filepath.Base(file))
	}
}
