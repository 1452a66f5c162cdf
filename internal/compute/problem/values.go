package problem

// Source fills dst with one slice's values, from element at onwards. Values
// pass in pieces, so that no large vector is ever held twice.
type Source func(slice, at int, dst []float64)

// Sink takes one slice's values, from element at onwards. src is valid during the call.
type Sink func(slice, at int, src []float64)

// From reads slices of n values that lie one after another in data. If data
// holds only one slice, or one value, that serves for all. No data gives nil.
func From[T float32 | float64](data []T, n int) Source {
	if len(data) == 0 {
		return nil
	}
	if len(data) == 1 {
		return Constant(float64(data[0]))
	}
	return func(slice, at int, dst []float64) {
		if len(data) > n {
			at += slice * n
		}
		for i, v := range data[at : at+len(dst)] {
			dst[i] = float64(v)
		}
	}
}

// Constant gives v everywhere.
func Constant(v float64) Source {
	return func(_, _ int, dst []float64) {
		for i := range dst {
			dst[i] = v
		}
	}
}

// Into writes slices of n values one after another into data.
func Into[T float32 | float64](data []T, n int) Sink {
	return func(slice, at int, src []float64) {
		dst := data[slice*n+at:][:len(src)]
		for i, v := range src {
			dst[i] = T(v)
		}
	}
}
