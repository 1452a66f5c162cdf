package itk

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// nrrdTypes has the names of C, without a "signed" before them or an "int" after. NumPy's are taken too.
var nrrdTypes = map[string]array.Type{
	"char": array.Int8, "uchar": array.Uint8, "short": array.Int16, "ushort": array.Uint16, "int": array.Int32, "uint": array.Uint32,
	"longlong": array.Int64, "ulonglong": array.Uint64, "float": array.Float32, "double": array.Float64,
}

var shortenType = strings.NewReplacer("unsigned ", "u", "signed ", "", " int", "", " ", "", "_t", "")

// OpenNRRD is the Opener of .nrrd and .nhdr files.
func OpenNRRD(r io.ReaderAt, size int64, other OtherFile) (array.Source, error) {
	magic := make([]byte, min(size, 7))
	if array.ReadAt(r, magic, 0) == nil && !strings.HasPrefix("NRRD000", string(magic)) {
		return nil, fmt.Errorf("it is not an NRRD file, despite its name")
	}
	h := readHeader(r, size, ":", func(key string) bool { return key == "" })
	h.sizes, h.file = h.wholeNumbers("sizes"), h.get("data file", "datafile")
	if _, ended := h.fields[""]; !ended && h.file == "" {
		h.fail("its header has no end: %w", array.ErrTruncated)
	}
	name := shortenType.Replace(strings.ToLower(h.get("type")))
	t, known := nrrdTypes[name]
	if numPys, err := array.ParseType(name); err == nil {
		t, known = numPys, true
	}
	if h.info.Type = t; !known {
		h.fail("its type %s cannot be read; save it as float", text.Quote(h.get("type")))
	}
	switch encoding := strings.ToLower(h.get("encoding")); encoding {
	case "raw":
	case "gzip", "gz":
		h.compressed = true
	case "txt", "text", "ascii", "hex":
		h.fail("%w", errText)
	default:
		h.fail("its encoding %s cannot be read; save it raw or with gzip", text.Quote(encoding))
	}
	if lines := h.get("line skip", "lineskip"); lines != "" && lines != "0" {
		h.fail("it asks to skip lines of its data, which cannot be done; save it again")
	}
	if skip := h.wholeNumbers("byte skip", "byteskip"); len(skip) > 0 {
		h.skip = int64(skip[0])
	}
	h.bigEndian, h.info.Mapping = strings.EqualFold(h.get("endian"), "big"), array.FindMapping(h.get("mapping"))
	h.readSpace()
	return h.open(r, size, other)
}

// readSpace takes the grid from the steps along each axis. Axes that lie outside space, such as time, get steps of 1.
func (h *header) readSpace() {
	h.spacing, h.origin = h.numbers("spacings"), h.numbers("space origin")
	steps, n := h.numbers("space directions"), strings.Count(h.get("space directions"), "(")
	if n == 0 || len(steps) != n*n || n > len(h.sizes) || !strings.HasPrefix(h.get("space directions"), "(") {
		return
	}
	h.spacing = slices.Repeat([]float64{1}, len(h.sizes))
	for k := range n {
		h.spacing[k] = floats.Norm(steps[k*n:][:n], 2)
		for _, part := range steps[k*n:][:n] {
			h.directions = append(h.directions, part/h.spacing[k])
		}
	}
	if units := strings.Split(h.get("space units"), `"`); len(units) > 2 {
		h.info.Unit = units[1]
	}
}

// CreateNRRD starts a file that holds its values. A fourth axis is a list of volumes.
func CreateNRRD(file array.File, info array.Info) (array.Sink, error) {
	spacing, origin := info.Grid()
	n := min(len(info.Shape), 3)
	kind := strings.NewReplacer("float32", "float", "float64", "double").Replace(info.Type.String())
	space := "space: left-posterior-superior" // ITK's own, so that it turns no axis round
	if n < 3 {
		space = fmt.Sprint("space dimension: ", n)
	}
	steps, kinds := "", strings.Repeat(" domain", n)
	for k, size := range reversed(spacing)[:n] {
		step := directions(n)[k*n:][:n]
		floats.Scale(size, step)
		steps += " (" + join(step, ",") + ")"
	}
	if len(info.Shape) > n {
		steps, kinds = steps+" none", kinds+" list"
	}
	out := fmt.Appendf(nil, "NRRD0004\ntype: %s\ndimension: %d\n%s\nsizes: %s\n", kind, len(info.Shape), space,
		join(reversed(info.Shape), " "))
	out = fmt.Appendf(out, "space directions:%s\nkinds:%s\nendian: little\nencoding: raw\n", steps, kinds)
	out = fmt.Appendf(out, "space origin: (%s)\n", join(reversed(origin)[:n], ","))
	if info.Unit != "" {
		out = fmt.Appendf(out, "space units:%s\n", strings.Repeat(` "`+info.PlainUnit()+`"`, n))
	}
	if m := info.Mapping; m.IsSet() {
		out = fmt.Appendf(out, "mapping:=%v\nscale:=%v\noffset:=%v\n", m, m.Scale, m.Offset)
	}
	return array.NewFlatSink(file, append(out, '\n'), info)
}
