package scanners

import (
	"cmp"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// stepRounding is the most by which a log's step, written to three decimals, is off.
const stepRounding = 0.0005

func isBruker(path string, _ bool) bool {
	return ending(path) == ".log" && startsWith(path, "[acquisition]", "rotation step")
}

func readBruker(s *Settings) error {
	k, err := readINI(s.File)
	if err != nil {
		return err
	}
	const in = "Acquisition/"
	s.checkBrukerKind(k)
	toAxis, toDetector := k.positive(in+"Object to Source (mm)"), k.positive(in+"Camera to Source (mm)")
	step := k.positive(in + "Rotation Step (deg)")
	p := series{
		folders: []string{filepath.Dir(s.File)}, widths: []int{4, 8}, count: k.count(in+"Number of Files", maxViews),
		rows: k.count(in+"Number of Rows", maxPixels), columns: k.count(in+"Number of Columns", maxPixels),
	}
	p.prefixes = []string{cmp.Or(k.text(in+"Filename Prefix"), stem(s.File)), strings.TrimSuffix(stem(s.File), "_rec")}
	if k.text(in+"Filename Index Length") != "" {
		p.widths = append([]int{k.count(in+"Filename Index Length", 18)}, p.widths...)
	}
	pitch := brukerPitch(k, toDetector/toAxis)
	if k.err != nil {
		return k.err
	}
	turn := float64(p.count - 1)
	if off := math.Abs(turn*step - 360); off <= turn*stepRounding && (off < step/2 || k.is(in+"Use 360 Rotation", "YES")) {
		p.count, step = p.count-1, 360/turn // the last file is the first view again
	} else if turn > 0 && math.Abs(k.number("Reconstruction/Reconstruction Angular Range (deg)")-turn*step) < step/4 {
		p.count-- // some scanners count a file that NRecon does not take for a view
	}
	white := k.number(in + "Reference Intensity")
	if k.is(in+"Flat Field Correction", "OFF") {
		white = 0
	}

	s.factf("scanner", "%s", strings.Replace(cmp.Or(k.text("System/Scanner"), "SkyScan"), "Skyscan", "SkyScan", 1))
	s.optional("voltage", k.text(in+"Source Voltage (kV)"), " kV")
	s.setSeries(p, white)
	s.setCone(toAxis, toDetector)
	s.setPitch(pitch, 0)
	sign := 1.0
	if k.is(in+"Rotation Direction", "CW") {
		sign = -1
	}
	s.setSteps(0, step, p.count, sign)
	// Lines count from the bottom edge, as NRecon's slices do: the range of slices in a log is symmetric about this line.
	if line := k.number(in + "Optical Axis (line)"); line != 0 {
		s.Geometry.Detector.CenterRow = new(float64(p.rows) - 0.5 - line)
		s.factf("optical axis", "line %g, taken from the bottom", line)
		if math.Abs(line-float64(p.rows)/2) > 1 {
			s.notef("the optical axis's line is counted from the bottom, which is unconfirmed: --center-row %g is the other reading",
				line-0.5)
		}
	}
	s.optional("post-alignment", k.text("Reconstruction/Postalignment"), ", not used: the centre comes from the data")
	if drift := beside(s.File, p.prefixes[0]+"_TS.csv"); drift != "" && k.text(in+"TS modified according to") == "" {
		s.warnf("the drift in %s is not applied, since its signs are unconfirmed: let NRecon's thermal correction write it into the images",
			drift)
	}
	return k.err
}

// brukerPitch prefers the pixel's size at the axis, which keeps Bruker's own voxel size.
func brukerPitch(k *keys, magnification float64) float64 {
	const atAxis, camera = "Acquisition/Image Pixel Size (um)", "System/Camera Pixel Size (um)"
	across, _, _ := strings.Cut(k.text("Acquisition/Camera binning"), "x")
	binning, err := strconv.Atoi(strings.TrimSpace(across))
	if k.text(atAxis) != "" || k.text(camera) == "" || err != nil || binning < 1 {
		return k.positive(atAxis) * magnification * mmPerMicrometre
	}
	return k.positive(camera) * float64(binning) * mmPerMicrometre
}

func (s *Settings) checkBrukerKind(k *keys) {
	const in = "Acquisition/"
	switch path := k.text(in + "Scanning Trajectory"); fold(path) {
	case "", "round":
	case "spiral", "helical":
		s.refuse(helical, "Scanning Trajectory is %s", path)
	default:
		s.refuse(notCircular, "Scanning Trajectory is %s", text.Quote(path))
	}
	if n := k.number(in + "Number of connected scans"); n > 1 {
		s.refuse(joined, "Number of connected scans is %g", n)
	}
	if n := k.number(in + "Number Of Horizontal Offset Positions"); n > 1 {
		s.refuse(tiled, "Number Of Horizontal Offset Positions is %g", n)
	}
	if k.is(in+"Camera Offset", "ON") {
		s.refuse(tiled, "Camera Offset is ON")
	}
}
