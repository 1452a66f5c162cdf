package particles

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Header is the first line of a list of particles.
const Header = "frame,x,y,z,intensity\n"

// WriteRows writes a line for each particle. Positions keep a ten-thousandth of the given voxel size.
func WriteRows(w io.Writer, list []Particle, spacing float64) error {
	decimals := max(0, 4-int(math.Floor(math.Log10(spacing))))
	var lines []byte
	for _, p := range list {
		lines = strconv.AppendInt(lines, int64(p.Frame), 10)
		for _, v := range p.Position {
			lines = strconv.AppendFloat(append(lines, ','), v, 'f', decimals, 64)
		}
		lines = append(strconv.AppendFloat(append(lines, ','), p.Intensity, 'g', 6, 64), '\n')
	}
	_, err := w.Write(lines)
	return err
}

// Read reads a list of particles. A header names the columns x, y and z, and
// perhaps frame and intensity. Without one they are x, y, z or all five.
func Read(path string) ([]Particle, error) {
	s, err := text.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if strings.TrimSpace(s) == strings.TrimSpace(Header) {
		return nil, nil
	}
	table, err := text.ParseTable(s)
	if err != nil {
		return nil, text.Named(path, err)
	}
	names := table.Header
	if names == nil {
		names = map[int][]string{3: {"x", "y", "z"}, 5: {"frame", "x", "y", "z", "intensity"}}[table.Cols]
	}
	column := func(name string) int {
		return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(strings.TrimSpace(n), name) })
	}
	frame, x, y, z, intensity := column("frame"), column("x"), column("y"), column("z"), column("intensity")
	if min(x, y, z) < 0 {
		return nil, fmt.Errorf("%s: its %d columns do not include x, y and z: give it the header %s",
			path, table.Cols, strings.TrimSpace(Header))
	}
	list := make([]Particle, table.Rows)
	for i := range list {
		row := table.Row(i)
		list[i].Position = [3]float64{row[x], row[y], row[z]}
		if intensity >= 0 {
			list[i].Intensity = row[intensity]
		}
		if frame >= 0 {
			if list[i].Frame = int(row[frame]); float64(list[i].Frame) != row[frame] {
				return nil, fmt.Errorf("%s: line %d: the frame is %v: frames are whole numbers, from 0", path, table.Lines[i], row[frame])
			}
		}
	}
	return list, nil
}
