// Package picture writes an array's grey preview as PNG, and reads a PNG's grey values.
package picture

import (
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Window returns the values to show as black and white in some images. It leaves out
// the darkest and the brightest pixels, a share of tail each, unless those are all that it shows.
func Window[T array.Float](tail float64, images ...[]T) (black, white float64) {
	const samples = 1 << 16
	var values []float64
	black, white = math.Inf(1), math.Inf(-1)
	places := rand.New(rand.NewPCG(1, 1)) // an even stride could follow the image's columns
	for _, pixels := range images {
		stride := len(pixels)*len(images)/samples + 1
		for run := range slices.Chunk(pixels, stride) {
			chosen := places.IntN(len(run))
			for i, p := range run {
				if v := float64(p); math.Abs(v) <= math.MaxFloat64 {
					if black, white = min(black, v), max(white, v); i == chosen {
						values = append(values, v)
					}
				}
			}
		}
	}
	if len(values) == 0 {
		return 0, 1
	}
	slices.Sort(values)
	if cut := int(tail * float64(len(values))); values[cut] < values[len(values)-1-cut] {
		return values[cut], values[len(values)-1-cut]
	}
	return black, white
}

// grey draws rows of values, from black to white. A NaN is black.
func grey(values []float64, rows, cols int, black, white float64) *image.Gray {
	img := image.NewGray(image.Rect(0, 0, cols, rows))
	for i, v := range values {
		if v > black {
			img.Pix[i] = uint8(min(1, (v-black)/(white-black))*255 + 0.5)
		}
	}
	return img
}

// Create starts the preview of an array of two axes, or of the middle slice of a larger one.
func Create(file array.File, info array.Info) (array.Sink, error) {
	slice, err := array.Allocate(array.Info{Shape: info.Shape[len(info.Shape)-2:]})
	return &sink{file: file, shape: info.Shape, slice: slice}, err
}

type sink struct {
	file  array.File
	shape []int
	slice *array.Array
}

func (s *sink) WriteFloat32(box array.Box, data []float32) error { return keepMiddle(s, box, data) }
func (s *sink) WriteFloat64(box array.Box, data []float64) error { return keepMiddle(s, box, data) }

func keepMiddle[T array.Float](s *sink, box array.Box, data []T) error {
	if err := box.Check(s.shape, len(data)); err != nil {
		return err
	}
	outer, strides := len(s.shape)-2, array.Strides(box.Count)
	for k := range outer {
		middle := s.shape[k]/2 - box.Start[k]
		if middle < 0 || middle >= box.Count[k] {
			return nil
		}
		data = data[middle*strides[k]:][:strides[k]]
	}
	return array.Write(s.slice, array.Box{Start: box.Start[outer:], Count: box.Count[outer:]}, data)
}

func (s *sink) Close() error {
	black, white := Window(0.005, s.slice.Data)
	return png.Encode(io.NewOffsetWriter(s.file, 0), grey(s.slice.Data, s.slice.Shape[0], s.slice.Shape[1], black, white))
}

// Magic is how a PNG file begins.
var Magic = []string{"\x89PNG\r\n\x1a\n"}

// Read returns the grey values of a PNG file of the given size: the mean of red, green and blue.
func Read(r io.ReaderAt, size int64) (*array.Array, error) {
	config, err := png.DecodeConfig(io.NewSectionReader(r, 0, size))
	if err != nil {
		return nil, fmt.Errorf("%v: %w", err, array.ErrTruncated)
	}
	if err := array.CheckExpansion(int64(config.Width)*int64(config.Height)/8, size); err != nil {
		return nil, err
	}
	info, step := array.Info{Shape: []int{config.Height, config.Width}, Type: array.Uint8}, 257.0
	if m := config.ColorModel; m == color.Gray16Model || m == color.RGBA64Model || m == color.NRGBA64Model {
		info.Type, step = array.Uint16, 1
	}
	a, err := array.Allocate(info)
	if err != nil {
		return nil, err
	}
	img, err := png.Decode(io.NewSectionReader(r, 0, size))
	if err != nil {
		return nil, fmt.Errorf("%v: %w", err, array.ErrTruncated)
	}
	switch img := img.(type) {
	case *image.Gray:
		array.Decode(a.Data, img.Pix, array.Uint8, true)
	case *image.Gray16:
		array.Decode(a.Data, img.Pix, array.Uint16, true)
	default:
		for i := range a.Data {
			red, green, blue, _ := img.At(i%config.Width, i/config.Width).RGBA()
			a.Data[i] = float64(float32(float64(red+green+blue) / (3 * step))) // so that a series can be kept as Float32
		}
	}
	return a, nil
}
