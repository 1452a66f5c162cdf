package scanners

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// streams are the contents of an OLE file, by path.
type streams map[string][]byte

// ole writes a compound file of 512-byte sectors. Each chain runs backwards
// through the file, so that a reader must follow the links.
func (s streams) ole() string {
	const sector, miniSector, cutoff, end, none = 512, 64, 4096, 0xfffffffe, 0xffffffff
	type entry struct {
		Name               [32]uint16
		NameBytes          uint16
		Kind, Black        uint8
		Left, Right, Child uint32
		_                  [36]byte
		Start              uint32
		Size               uint64
	}
	var body, mini []byte
	var links, miniLinks []uint32
	store := func(body *[]byte, links *[]uint32, size int, data []byte) uint32 {
		next := uint32(end)
		for _, piece := range slices.Backward(slices.Collect(slices.Chunk(data, size))) {
			*body = append(append(*body, piece...), make([]byte, size-len(piece))...)
			*links, next = append(*links, next), uint32(len(*links))
		}
		return next
	}
	entries, places := []entry{{Kind: 5, Left: none, Right: none, Child: none}}, map[string]int{".": 0}
	var place func(name string) int
	place = func(name string) int {
		if _, found := places[name]; !found {
			parent := place(path.Dir(name))
			e := entry{NameBytes: uint16(2*len(path.Base(name)) + 2), Kind: 1, Left: none, Right: entries[parent].Child, Child: none}
			copy(e.Name[:], utf16.Encode([]rune(path.Base(name))))
			places[name], entries[parent].Child = len(entries), uint32(len(entries))
			entries = append(entries, e)
		}
		return places[name]
	}
	for _, name := range slices.Sorted(maps.Keys(s)) {
		i := place(name)
		e := &entries[i]
		if e.Kind, e.Size = 2, uint64(len(s[name])); e.Size < cutoff {
			e.Start = store(&mini, &miniLinks, miniSector, s[name])
		} else {
			e.Start = store(&body, &links, sector, s[name])
		}
	}
	entries[0].Start, entries[0].Size = store(&body, &links, sector, mini), uint64(len(mini))
	miniTable, directory := store(&body, &links, sector, pack(miniLinks)), store(&body, &links, sector, pack(entries))
	tables := (len(links) + sector/4 - 1) / (sector / 4)
	header := pack([]uint32{0xe011cfd0, 0xe11ab1a1, 0, 0, 0, 0, 3<<16 | 0x3e, 9<<16 | 0xfffe, 6, 0, 0,
		uint32(tables), directory, 0, cutoff, miniTable, uint32(4*len(miniLinks)+sector-1) / sector, end, 0})
	for i := range 109 {
		header = binary.LittleEndian.AppendUint32(header, uint32(len(links)+min(i, tables-1)))
	}
	return string(slices.Concat(header, body, pack(links), make([]byte, tables*sector-4*len(links))))
}

func pack(values any) []byte {
	raw, err := binary.Append(nil, binary.LittleEndian, values)
	if err != nil {
		panic(err)
	}
	return raw
}

func singles(values ...float64) []byte { return array.Append(nil, values, array.Float32) }

// zeiss is a scan whose pixels count up through each view, from the view's number.
func zeiss(views, rows, columns int) streams {
	s := streams{
		"ImageInfo/NoOfImages": pack(uint32(views)), "ImageInfo/ImageHeight": pack(uint32(rows)),
		"ImageInfo/ImageWidth": pack(uint32(columns)),
		"ImageInfo/DataType":   pack(uint32(5)), "ImageInfo/XrayGeometry": pack(uint32(1)), "imageinfo/pixelsize": singles(50),
		"ImageInfo/StoRADistance": singles(steps(-50, 0, views)...), "ImageInfo/DtoRADistance": singles(steps(150, 0, views)...),
		"ImageInfo/Angles": singles(steps(-180, 3, views)...), "ImageInfo/ExpTimes": singles(steps(2, 0, views)...),
		"Alignment/X-Shifts": singles(steps(1, 0.5, views)...), "Alignment/Y-Shifts": singles(steps(0, -0.25, views)...),
		"ReferenceData/DataType": pack(uint32(10)), "ReferenceData/Image": singles(steps(9000, 1, rows*columns)...),
		"ReconSettings/CenterShift": singles(1.5),
	}
	for i := range views {
		s[fmt.Sprintf("ImageData%d/Image%d", i/100+1, i+1)] = array.Append(nil, steps(float64(i), 1, rows*columns), array.Uint16)
	}
	return s
}

func TestZeiss(t *testing.T) {
	const views, rows, columns = 102, 45, 50
	s, d := open(t, folder{"a.txrm": zeiss(views, rows, columns).ole(), "a_Drift.txrm": "", "a_recon.txm": ""}.write(t))
	g := s.Geometry
	got := []float64{g.SourceToAxis, g.SourceToDetector, g.Detector.Spacing, *g.Detector.Center}
	if !near(got, []float64{50, 200, 0.2, 26}) || !near(g.Degrees, steps(180, -3, views)) || d.Moves[4] != [8]float64{1, 0, -3, 0, 1, 1} {
		t.Errorf("got %v, the angles %v and the move %v", got, g.Degrees, d.Moves[4])
	}
	for _, slab := range [][2]int{{20, 31}, {31, 45}, {0, 1}, {0, 45}, {44, 45}, {5, 6}} { // forwards and back
		box := array.Slab(d.Projections.Info().Shape, 1, slab[0], slab[1])
		values := make([]float32, box.Len())
		if err := d.Projections.ReadFloat32(box, values); err != nil {
			t.Fatal(err)
		}
		for i, value := range values {
			if each := len(values) / views; int(value) != i/each+slab[0]*columns+i%each {
				t.Fatalf("the rows %v have %g at %d", slab, value, i)
			}
		}
	}
	if flat, err := array.Load(d.Flats[0].Frames); err != nil || len(d.Flats) != 1 || !near(flat.Data, steps(9000, 1, rows*columns)) {
		t.Errorf("%d flats, %v", len(d.Flats), err)
	}
}

func TestZeissFlatsThroughTheScan(t *testing.T) {
	dates := func(seconds ...int) (raw []byte) {
		for _, second := range seconds {
			raw = append(raw, fmt.Sprintf("03/25/2020 10:00:%02d.5%s", second, make([]byte, 19))...)
		}
		return raw
	}
	file := zeiss(6, 1, 1)
	maps.Copy(file, streams{
		"MultiReferenceData/DataType": pack(uint32(10)), "MultiReferenceData/ImageInfo/ExpTimes": singles(4, 4, 1),
		"MultiReferenceData/Image1": singles(100), "MultiReferenceData/Image2": singles(200), "MultiReferenceData/Image3": singles(300),
		"MultiReferenceData/ImageInfo/Date": dates(0, 1, 25),
	})
	for _, want := range [][]float64{{-0.5, 50, 2.5, 100, 5.5, 600}, {-0.5, 50, 100, 1.5, 600}} { // each run's view, then its values
		_, d := open(t, folder{"a.txrm": file.ole()}.write(t))
		var got []float64
		for _, flat := range d.Flats {
			values, _ := array.Values(flat.Frames, nil)
			got = append(append(got, flat.View), values...)
		}
		if !near(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		file["ImageInfo/Date"] = dates(10, 20, 30, 40, 50, 55)
	}
}

func TestZeissRefusals(t *testing.T) {
	for want, change := range map[string]streams{
		"ImageData1/Image3 is missing": {"ImageData1/Image3": nil},
		"has 2 bytes":                  {"ImageData1/Image3": {1, 2}},
		"stopped early":                {"ImageInfo/ImagesTaken": pack(uint32(4))},
		"tiled":                        {"ImageInfo/MosiacRows": pack(uint32(2)), "ImageInfo/MosiacColumns": pack(uint32(1))},
		"helical":                      {"ImageInfo/YPosition": singles(steps(0, 900, 6)...)},
		"no circle":                    {"ImageInfo/StoRADistance": singles(steps(-50, 1, 6)...)},
		"fewer shifts":                 {"Alignment/Y-Shifts": singles(1)},
		"DataType is 3":                {"ReferenceData/DataType": pack(uint32(3))},
		"NoOfImages is 4294967295":     {"ImageInfo/NoOfImages": pack(int32(-1))},
		"has the value NaN":            {"ImageInfo/Angles": pack(slices.Repeat([]int32{-1}, 6))},
	} {
		file := zeiss(6, 4, 10)
		maps.Copy(file, change)
		if _, _, err := tryOpen(t, folder{"a.txrm": file.ole()}.write(t)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	whole := zeiss(6, 4, 10).ole()
	if _, _, err := tryOpen(t, folder{"a.txrm": whole[:len(whole)/2]}.write(t)); !errors.Is(err, array.ErrTruncated) {
		t.Errorf("half a file gives %v", err)
	}
}
