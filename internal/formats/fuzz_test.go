package formats

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/itk"
	"github.com/gpurecon/gpurecon/internal/formats/mrc"
	"github.com/gpurecon/gpurecon/internal/formats/mtx"
	"github.com/gpurecon/gpurecon/internal/formats/npy"
	"github.com/gpurecon/gpurecon/internal/formats/raw"
	"github.com/gpurecon/gpurecon/internal/formats/tiff"
)

// fuzz feeds a parser changed copies of the samples. What it accepts must be no
// larger than the limits allow for the file's size, and must read without a panic.
func fuzz(f *testing.F, pattern string, open func(r *bytes.Reader) (array.Source, error)) {
	for _, path := range must(filepath.Glob("testdata/" + pattern)) {
		f.Add(must(os.ReadFile(path)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := open(bytes.NewReader(data))
		if err != nil || s == nil {
			return
		}
		defer s.Close()
		info := s.Info()
		if err := array.CheckShape(info.Shape); err != nil || info.Len()/tiff.ZstdExpansion/array.MaxExpansion > len(data) {
			t.Fatalf("%d bytes were accepted as %v: %v", len(data), info, err)
		}
		if info.Len() <= 1<<16 {
			_, _ = array.Load(s)
			box := array.Slab(info.Shape, len(info.Shape)/2, 0, 1)
			_ = s.ReadFloat32(box, make([]float32, box.Len()))
		}
	})
}

func FuzzNPY(f *testing.F) {
	fuzz(f, "*.npy", func(r *bytes.Reader) (array.Source, error) { return npy.Open(r, r.Size()) })
}

func FuzzNPZ(f *testing.F) {
	fuzz(f, "*.npz", func(r *bytes.Reader) (array.Source, error) {
		archive, err := npy.OpenArchive(r, r.Size())
		if err != nil {
			return nil, err
		}
		if _, err := archive.List(); err != nil {
			return nil, err
		}
		return archive.Open("")
	})
}

func FuzzTIFF(f *testing.F) {
	fuzz(f, "*.tif", func(r *bytes.Reader) (array.Source, error) { return tiff.Open(r, r.Size(), "a.tif", func(string) {}) })
}

func FuzzMRC(f *testing.F) {
	fuzz(f, "*.mrc*", func(r *bytes.Reader) (array.Source, error) { return mrc.Open(r, r.Size()) })
}

func FuzzMatrixMarket(f *testing.F) {
	f.Add([]byte("%%MatrixMarket matrix coordinate real symmetric\n% a\n3 3 2\n2;1;0,5\n3 3 1.0D 00\n"))
	f.Add([]byte("%%MatrixMarket vector coordinate pattern general\r\n3 1\r\n2\r\n"))
	fuzz(f, "*.mtx*", func(r *bytes.Reader) (array.Source, error) {
		c, err := mtx.Read(r, r.Size(), mtx.Options{Warn: func(string) {}})
		if c.Dense == nil {
			return nil, err
		}
		return c.Dense, err
	})
}

func FuzzRawLayout(f *testing.F) {
	f.Add([]byte("Nx4x2,uint16,big,offset=32"))
	fuzz(f, "none", func(r *bytes.Reader) (array.Source, error) {
		var layout bytes.Buffer
		_, _ = r.WriteTo(&layout)
		l, err := raw.ParseLayout(layout.String())
		if err != nil {
			return nil, err
		}
		return raw.Open(bytes.NewReader(make([]byte, 256)), 256, *l)
	})
}

func fuzzHeader(f *testing.F, pattern string, open itk.Opener) {
	fuzz(f, pattern, func(r *bytes.Reader) (array.Source, error) {
		return open(r, r.Size(), func(string) (io.ReaderAt, int64, error) { return r, r.Size(), nil })
	})
}

func FuzzMetaImage(f *testing.F) { fuzzHeader(f, "*.mh?", itk.OpenMetaImage) }
func FuzzNRRD(f *testing.F)      { fuzzHeader(f, "*.nrrd", itk.OpenNRRD) }
