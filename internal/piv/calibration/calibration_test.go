package calibration

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

func TestHeadersOrderTheColumns(t *testing.T) {
	want := camera.Mark{Column: 1, Row: 2, World: camera.Point{3, 4, 5}}
	for table, warns := range map[string]bool{
		"1 2 3 4 5": false,
		"# target at five known depths\n1 2 3 4 5":           false,
		"row,column,X,Y,Z\n2,1,3,4,5":                        false,
		"# X,Y,Z,row,column\n3,4,5,2,1":                      false,
		"% X [mm] Y [mm] Z [mm] x [px] y [px]\n3 4 5 1 2":    false,
		"X Y Z x y\n3 4 5 1 2":                               false,
		"x y z u v\n3 4 5 1 2":                               false,
		"id;world_z;world_y;world_x;py;Pixel X\n9;5;4;3;2;1": false,
		"a b c d e\n1 2 3 4 5":                               true,
	} {
		p, err := ParsePoints(table)
		if err != nil || p.Marks[0] != want || (p.Warnings != nil) != warns {
			t.Errorf("%q: %+v, %v", table, p, err)
		}
	}
	for table, want := range map[string]string{"X Y Z i j\n3 4 5 1 2": "does not tell", "1 2 3 4": "line 1 has 4 numbers"} {
		if _, err := ParsePoints(table); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", table, err, want)
		}
	}
}

func write(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func expectAt(t *testing.T, m *Model, p camera.Point, column, row float64) {
	t.Helper()
	if u, v, inFront := m.Project(p); !inFront || !(math.Hypot(u-column, v-row) < 1e-6) {
		t.Errorf("%v falls on %g, %g (%v), want %g, %g", p, u, v, inFront, column, row)
	}
}

// The camera is turned by phi about y, and looks through a wall whose wet side is at z = 50.
func openPTVFiles() map[string]string {
	return map[string]string{
		"cal/c.tif.ori":      "200 0 400\n0 0.4 0\n\n1 0 0\n0 1 0\n0 0 1\n\n0.1 -0.2\n60\n\n0 0 50\n",
		"cal/c.tif.addpar":   "0 0 0 0 0 1 0",
		"parameters/ptv.par": "1\nimg/c\ncal/c.tif\n1\n0\n1\n800\n600\n0.01\n0.02\n0\n1\n1.5\n1.33\n8\n",
	}
}

func TestOpenPTVRefractsBySnellsLaw(t *testing.T) {
	files := openPTVFiles()
	// A ray leaves the camera 0.03 further from the wall's normal than its axis, and ends at z = -10.
	air := 0.43
	bent := func(index float64) float64 { return math.Tan(math.Asin(math.Sin(air) / index)) }
	p := camera.Point{200 - 342*math.Tan(air) - 8*bent(1.5) - 60*bent(1.33), 0, -10}
	x, y := 0.1-60*math.Tan(0.03), -0.2
	m, err := Read(filepath.Join(write(t, files), "cal/c.tif.ori"), "")
	if err != nil || m.Width != 800 || m.Height != 600 || len(m.Files) != 3 {
		t.Fatalf("%+v, %v", m, err)
	}
	expectAt(t, m, p, 399.5+x/0.01, 299.5-y/0.02)

	files["cal/c.tif.addpar"] = "0.001 0 0 0.002 0 1.01 0"
	if m, err = Read(filepath.Join(write(t, files), "cal/c.tif.ori"), ""); err != nil {
		t.Fatal(err)
	}
	r2 := x*x + y*y
	expectAt(t, m, p, 399.5+1.01*(x+0.001*r2*x+0.002*(r2+2*x*x))/0.01, 299.5-(y+0.001*r2*y+0.004*x*y)/0.02)
}

const openLPTFile = `# Camera Model: (PINHOLE/POLYNOMIAL)
PINHOLE
None
0.1,0.02
# Image Size: (n_row,n_col)
600,800
1000.0,0,400
0,1100,300
0,0,1
%s
0,0,1.5707963
0,-1,0
1,0,0
0,0,1
0,1,0
-1,0,0
0,0,1
1,2,90
-2,1,-90
`

func TestOpenCVDistorts(t *testing.T) {
	m, err := Read(filepath.Join(write(t, map[string]string{"c.txt": fmt.Sprintf(openLPTFile, "-0.2,0.4,0.01,0.02,2")}), "c.txt"), "")
	if err != nil || m.Width != 800 || m.Height != 600 {
		t.Fatalf("%+v, %v", m, err)
	}
	// The point is at (10, 20, 100) to the camera: x = 0.1, y = 0.2, r² = 0.05, and a radial factor of 0.99125.
	expectAt(t, m, camera.Point{18, -9, 10}, 400+1000*(0.099125+0.0004+0.0014), 300+1100*(0.19825+0.0013+0.0008))
}

func TestFaultyFilesAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(files map[string]string){
		"key parameters":              func(f map[string]string) { delete(f, "parameters/ptv.par") },
		"c.tif.ori: it has 3 numbers": func(f map[string]string) { f["cal/c.tif.ori"] = "1 2 3" },
		"c.tif.addpar: line 1":        func(f map[string]string) { f["cal/c.tif.addpar"] = "0 0 O 0 0 1 0" },
		"no wall between": func(f map[string]string) {
			f["cal/c.tif.ori"] = strings.Replace(f["cal/c.tif.ori"], "50", "-50", 1)
		},
		"ptv.par: its last numbers": func(f map[string]string) {
			f["parameters/ptv.par"] = strings.TrimSuffix(f["parameters/ptv.par"], "8\n")
		},
	} {
		files := openPTVFiles()
		spoil(files)
		if _, err := Read(filepath.Join(write(t, files), "cal/c.tif.ori"), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for want, content := range map[string]string{
		"line 10 has 3 numbers": fmt.Sprintf(openLPTFile, "0,0,0"),
		"and its inverse":       fmt.Sprintf(openLPTFile, "0,0,0,0\n0,0,1"),
		"only PINHOLE":          "POLYNOMIAL\n",
		"ends before":           "PINHOLE\n",
		"as points":             "1 2 3 4 5\n",
	} {
		if _, err := Read(filepath.Join(write(t, map[string]string{"c.txt": content}), "c.txt"), ""); err == nil ||
			!strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
