package iterate

import (
	"context"
	"fmt"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// between lets the user's hook change each slice's image, as far as that is within the user's grid.
// Values that it leaves alone keep their precision.
func (s *Solver) between(in *run.Slab, w *run.Worker, iteration int, x backend.Vector) error {
	if !w.Hold() {
		return context.Canceled
	}
	layout, batch := s.unknowns(), slab.Batch{Count: in.Count, Width: x.Width()}
	images := s.newImage(in, w)
	defer images.Free()
	if err := slab.Download(images, layout, batch, func(at int, lanes []float64) error { return s.be.Read(x, at, lanes) }); err != nil {
		return err
	}
	all := make([]float64, layout.Size())
	for slice := range in.Count {
		layout.Source(images)(slice, 0, all)
		image := make([]float32, 0, s.Columns.Size())
		for row := range s.Grid.InnerRows(all) {
			for _, value := range row {
				image = append(image, float32(value))
			}
		}
		var err error
		w.Alone(func() { err = s.Between(iteration, in.First+slice, image) })
		if err != nil {
			return err
		}
		if i := (slab.Numbers{Single: image}).FirstNotFinite(); i >= 0 {
			return fmt.Errorf("after iteration %d, the hook has left %v in cell %d of slice %d", iteration, image[i], i, in.First+slice)
		}
		for row := range s.Grid.InnerRows(all) {
			for i, value := range image[:len(row)] {
				if value != float32(row[i]) {
					row[i] = float64(value)
				}
			}
			image = image[len(row):]
		}
		layout.Sink(images)(slice, 0, all)
	}
	slab.Upload(images, layout, batch, func(at int, lanes []float64) { s.be.Write(x, at, lanes) })
	return nil
}
