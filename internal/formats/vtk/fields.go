package vtk

import (
	"encoding/binary"
	"fmt"
	"io"
)

// Lattice is evenly spaced points. Its axes are x, y, z, and x runs fastest.
type Lattice struct {
	Size            [3]int
	Origin, Spacing [3]float64
}

// Field is a named scalar or vector at each point of a lattice.
type Field struct {
	Name       string
	Components int
	Values     []float32 // point after point
}

// WriteFields writes image data with several fields. ParaView draws the first one's arrows.
func WriteFields(w io.Writer, l Lattice, fields ...Field) error {
	extent := fmt.Sprintf("0 %d 0 %d 0 %d", l.Size[0]-1, l.Size[1]-1, l.Size[2]-1)
	head := fmt.Appendf(nil, `<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <ImageData WholeExtent="%[1]s" Origin="%[2]s" Spacing="%[3]s">
    <Piece Extent="%[1]s">
      <PointData Vectors="%[4]s">
`, extent, fmt.Sprint(l.Origin[0], l.Origin[1], l.Origin[2]), fmt.Sprint(l.Spacing[0], l.Spacing[1], l.Spacing[2]), fields[0].Name)
	var data []byte
	for _, f := range fields {
		head = fmt.Appendf(head, `        <DataArray type="Float32" Name="%s" NumberOfComponents="%d" format="appended" offset="%d"/>`+"\n",
			f.Name, f.Components, len(data))
		data = binary.LittleEndian.AppendUint64(data, uint64(4*len(f.Values)))
		data, _ = binary.Append(data, binary.LittleEndian, f.Values) // fails only for types without a fixed size
	}
	_, err := fmt.Fprintf(w, "%s      </PointData>\n    </Piece>\n  </ImageData>\n  <AppendedData encoding=\"raw\">\n   _%s%s",
		head, data, closing)
	return err
}
