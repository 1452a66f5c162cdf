package text

import (
	"slices"
	"strings"
	"testing"
)

// logs all have the angles 0, 1.5 and 3, in the column that follows a "|>" if that must be said.
var logs = []string{
	"Angle (deg)\n0\n1.5\n3\n",
	"V1\n0\n1.5\n3\n",
	"Projection\tAngle (deg)\tTime\n1\t0.000\t10:00:00\n2\t1.500\t10:00:01\n3\t3.000\t10:00:02\n",
	"file,theta,taken\np1.tif,0,2024-01-01 10:00\np2.tif,1.5,2024-01-01 10:01\np3.tif,3,2024-01-01 10:02\n",
	"Nr;Winkel;Strom\n1;0,0;5\n2;1,5;5\n3;3,0;6\n",
	"# index angle\n1 0\n2 1.5\n3 3\n",
	"Scan 7 of 9\n\nView Angle [deg] Dose\n---- ---- ----\n1 0 9\n2 1.5 9\n3 3 8\n",
	"n  Stage position  Dose\n-  deg  mGy\n1  0  9\n2  1,5  9\n3  3  8\n",
	"Proj #\tRotation\tTilt\n1\t0\t7\n2\t1.5\t7\n3\t3\t7\n",
	"kV\tmA\tMode\n90\t8\t1\nProjection\tAngle(deg)\tTime(s)\n1\t0\t5\n2\t1.5\t6\n3\t3\t7\n",
	"n,angle,note\n1,0,first\n2,1.5,\n3,3,\n",
	"Motor 1,Angle 2\n5,0\n5,1.5\n6,3\n",
	"angle_index,degrees\n0,0\n1,1.5\n2,3\n",
	"n,angle step,position_deg\n1,1.4,0\n2,1.5,1.5\n3,1.5,3\n",
	"n,angular position,speed (deg/s)\n1,0,4\n2,1.5,5\n3,3,5\n",
	"ImgNr\tRotPos\tU\n1\t0\t90\n2\t1.5\t90\n3\t3\t91\n",
	"n,angle (mrad)\n1,0\n2,1500\n3,3000\n",
	"1 0\n2 1.5\n3 3\n|>2",
	"p1.tif: 0\np2.tif: 1.5\np3.tif: 3\n|>2",
	"set angle,read angle\n0.1,0\n1.4,1.5\n3.1,3\n|>Read",
}

func TestAnglesInATable(t *testing.T) {
	for _, log := range logs {
		content, column, unclear := strings.Cut(log, "|>")
		if got, err := ParseAngles(content, column); err != nil || !slices.Equal(got.Values, []float64{0, 1.5, 3}) {
			t.Errorf("%q: got %v, %v", log, got, err)
		}
		if _, err := ParseAngles(content, ""); unclear && (err == nil || !strings.Contains(err.Error(), "FILE:2")) {
			t.Errorf("%q without its column: %v", log, err)
		}
	}
}

func TestNoAngleIsLost(t *testing.T) {
	for content, want := range map[string]string{
		"O.0\n1\n2\n": "line 1", "O\n1\n2\n": "line 1", "l.5\n2\n": "line 1", "=0\n1\n": "line 1", "_60\n-58\n": "line 1",
		"0 deg\n1\n2\n": "line 1", "q0.5\n1\n": "line 1", "Angle\no.5\n1\n": "line 2",
		"n\tangle\n1\tO.0\n2\t1\n3\t2\n":               "line 2",
		"file,angle\np1.tif,NaN\np2.tif,1\np3.tif,2\n": "above line 3",
		"file,angle\na.tif,NaN\nb.tif,1\nc.tif,2\n":    "above line 3",
		"file,angle,t\np1.tif,,9:00\np2.tif,1,9:01\n":  "line 2",
		"n\tangle\n1\t0\n2\tx\n3\t2\n":                 "line 3",
		"n angle t\n1 0 5\n2 6\n3 2 7\n":               "line 3",
		"n angle\n1 0\nn angle\n2 1\n3 2\n":            "line 3",
		"n angle\n1 0\nbeam lost\n2 1\n3 2\n":          "line 3",
		"n,angle\n1,0\n2,1\nTotal,1\n":                 "line 4",
		"n angle\n1 0\n2 1\nthe end\n":                 "line 4",
	} {
		if got, err := ParseAngles(content, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v", content, got, err)
		}
	}
	if got, err := ParseAngles("1 0\nbeam lost\n2 1\n3 2\n", "2"); err == nil {
		t.Errorf("an interrupted table gives %v", got)
	}
}

func TestUnitOfAngles(t *testing.T) {
	for heading, want := range map[string]string{
		"theta_rad": "radians", "Angle [°]": "degrees", "Winkel (Grad)": "degrees", "radiograph angle": "",
		"AngleRad": "radians", "angle (mrad)": "radians", "AngleRadius": "",
	} {
		if got := (Angles{Column: heading}).Unit(); got != want {
			t.Errorf("%s is in %q", heading, got)
		}
	}
}

func FuzzAngles(f *testing.F) {
	for _, log := range logs {
		content, column, _ := strings.Cut(log, "|>")
		f.Add(content, column)
	}
	f.Fuzz(func(t *testing.T, content, column string) {
		if got, err := ParseAngles(content, column); err == nil && len(got.Values) == 0 {
			t.Fatal("no angles, and no error")
		}
	})
}
