// Package vtk writes VTK image data (.vti), which ParaView opens.
package vtk

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

const (
	opening = `<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <ImageData WholeExtent="%[1]s" Origin="%[2]s" Spacing="%[3]s">
%[5]s    <Piece Extent="%[1]s">
      <PointData Scalars="values">
        <DataArray type="%[4]s" Name="values" format="appended" offset="0"/>
      </PointData>
    </Piece>
  </ImageData>
  <AppendedData encoding="raw">
   _`
	field   = `      <DataArray type="Float64" Name="%s" NumberOfTuples="1" format="ascii">%v</DataArray>` + "\n"
	closing = "\n  </AppendedData>\n</VTKFile>\n"
)

// Create starts a file for an array of (y, x) or (z, y, x). y falls with our
// rows and rises with VTK's, so the rows are stored last to first, and every
// value is shown at its true position.
func Create(file array.File, info array.Info) (array.Sink, error) {
	size, spacing, origin := grid(info)
	kind, fields := strings.NewReplacer("float", "Float", "uint", "UInt").Replace(info.Type.String()), ""
	if m := info.Mapping; m.IsSet() {
		fields = fmt.Sprintf("    <FieldData>\n"+field+field+"    </FieldData>\n", "scale", m.Scale, "offset", m.Offset)
	}
	header := fmt.Appendf(nil, opening,
		fmt.Sprintf("0 %d 0 %d 0 %d", size[0]-1, size[1]-1, size[2]-1),
		fmt.Sprint(origin[0], origin[1], origin[2]), fmt.Sprint(spacing[0], spacing[1], spacing[2]), kind, fields)
	header = binary.LittleEndian.AppendUint64(header, uint64(info.Len()*info.Type.Size()))
	flat, err := array.NewFlatSink(file, header, info)
	if err == nil {
		_, err = file.WriteAt([]byte(closing), flat.End())
	}
	return &sink{flat, info.Shape}, err
}

// grid returns the sizes, spacings and least coordinates in x, y, z order.
func grid(info array.Info) (size [3]int, spacing, origin [3]float64) {
	size, spacing = [3]int{1, 1, 1}, [3]float64{1, 1, 1}
	steps, first := info.Grid()
	for k := range info.Shape {
		axis := len(info.Shape) - 1 - k
		size[k], spacing[k], origin[k] = info.Shape[axis], steps[axis], first[axis]
	}
	origin[1] -= float64(size[1]-1) * spacing[1]
	return size, spacing, origin
}

type sink struct {
	array.Sink
	shape []int
}

func (s *sink) WriteFloat32(box array.Box, data []float32) error { return writeFlipped(s, box, data) }
func (s *sink) WriteFloat64(box array.Box, data []float64) error { return writeFlipped(s, box, data) }

func writeFlipped[T array.Float](s *sink, box array.Box, data []T) error {
	if err := box.Check(s.shape, len(data)); err != nil {
		return err
	}
	y := len(s.shape) - 2
	rows, cols := box.Count[y], box.Count[y+1]
	top := s.shape[y] - box.Start[y]
	target := box.With(y, top-rows, top)
	flipped := make([]T, rows*cols)
	for z := 0; len(data) > 0; z, data = z+1, data[len(flipped):] {
		for i := range rows {
			copy(flipped[(rows-1-i)*cols:], data[i*cols:(i+1)*cols])
		}
		if y == 1 {
			target = target.With(0, box.Start[0]+z, box.Start[0]+z+1)
		}
		if err := array.Write(s.Sink, target, flipped); err != nil {
			return err
		}
	}
	return nil
}
