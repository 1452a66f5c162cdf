package scan

import (
	"os"
	"strings"
	"testing"
)

func TestBeforeAndAfter(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"a.raw", "b.tif", "c,d.tif", "s.mat"} {
		if err := os.WriteFile(name, nil, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for _, want := range []string{
		"a.raw:5x33,uint16", "a.raw:5x33,uint16|a.raw:5x33,uint16,big", "c,d.tif", "c,d.tif|b.tif",
		"s.mat:c{1,2}", "s.mat:c{1,2}|s.mat:c{2,2}", "b.tif|absent.tif", "s.mat:flat|absent.tif", "1|5",
	} {
		if got := strings.Join(beforeAndAfter(strings.Replace(want, "|", ",", 1)), "|"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
