package itk

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

var metaTypes = map[array.Type]string{
	array.Int8: "MET_CHAR", array.Uint8: "MET_UCHAR", array.Int16: "MET_SHORT", array.Uint16: "MET_USHORT",
	array.Int32: "MET_INT", array.Uint32: "MET_UINT", array.Int64: "MET_LONG_LONG", array.Uint64: "MET_ULONG_LONG",
	array.Float32: "MET_FLOAT", array.Float64: "MET_DOUBLE",
}

// metaUnits are the units that a header can name.
var metaUnits = []string{"um", "mm", "cm"}

const local = "LOCAL"

// OpenMetaImage is the Opener of .mha and .mhd files.
func OpenMetaImage(r io.ReaderAt, size int64, other OtherFile) (array.Source, error) {
	h := readHeader(r, size, "=", func(key string) bool { return key == "elementdatafile" })
	holds := func(names ...string) bool {
		return strings.EqualFold(h.get(names...), "true") || h.get(names...) == "1"
	}
	if h.file = h.get("ElementDataFile"); h.file != local && strings.HasPrefix(local, h.file) {
		h.fail("it lacks the ElementDataFile that ends a MetaImage header: %w", array.ErrTruncated)
	} else if strings.EqualFold(h.file, local) {
		h.file = ""
	}
	known := false
	for t, name := range metaTypes {
		if strings.EqualFold(name, h.get("ElementType")) {
			h.info.Type, known = t, true
		}
	}
	switch channels := h.get("ElementNumberOfChannels"); {
	case !known:
		h.fail("its ElementType %s cannot be read; save it as MET_FLOAT", text.Quote(h.get("ElementType")))
	case channels != "" && channels != "1":
		h.fail("it has %s channels, and only one can be read", text.Quote(channels))
	case strings.EqualFold(h.get("BinaryData"), "false"):
		h.fail("%w", errText)
	}
	h.sizes, h.spacing = h.wholeNumbers("DimSize"), h.numbers("ElementSpacing", "ElementSize")
	h.origin, h.directions = h.numbers("Offset", "Origin", "Position"), h.numbers("TransformMatrix", "Orientation", "Rotation")
	h.bigEndian, h.compressed = holds("BinaryDataByteOrderMSB", "ElementByteOrderMSB"), holds("CompressedData")
	if skip := h.wholeNumbers("HeaderSize"); len(skip) > 0 {
		h.skip = int64(skip[0])
	}
	if unit := h.get("DistanceUnits"); slices.Contains(metaUnits, unit) {
		h.info.Unit = unit
	}
	h.info.Mapping = array.FindMapping(h.get("Comment"))
	return h.open(r, size, other)
}

// CreateMetaImage starts an .mha file, which holds its values.
func CreateMetaImage(file array.File, info array.Info) (array.Sink, error) {
	return array.NewFlatSink(file, MetaImageHeader(info, local), info)
}

// MetaImageHeader describes the little-endian values in the file of the given name.
func MetaImageHeader(info array.Info, values string) []byte {
	spacing, origin := info.Grid()
	n := len(info.Shape)
	out := fmt.Appendf(nil, "ObjectType = Image\nNDims = %d\nBinaryData = True\nBinaryDataByteOrderMSB = False\nCompressedData = False\n",
		n)
	out = fmt.Appendf(out, "TransformMatrix = %s\nOffset = %s\n", join(directions(n), " "), join(reversed(origin), " "))
	out = fmt.Appendf(out, "ElementSpacing = %s\nDimSize = %s\n", join(reversed(spacing), " "), join(reversed(info.Shape), " "))
	if unit := info.PlainUnit(); slices.Contains(metaUnits, unit) {
		out = fmt.Appendf(out, "DistanceUnits = %s\n", unit)
	}
	if m := info.Mapping; m.IsSet() {
		out = fmt.Appendf(out, "Comment = %v\nElementToIntensityFunctionSlope = %v\nElementToIntensityFunctionOffset = %v\n", m, m.Scale,
			m.Offset)
	}
	return fmt.Appendf(out, "ElementType = %s\nElementDataFile = %s\n", metaTypes[info.Type], values)
}
