package fallback

// addClippedFast is addClippedLoop for a processor with AVX2.
func addClippedFast(to, a, b []float32, weight, limit float32) {
	whole := len(to) &^ 7
	if whole > 0 {
		addClippedAVX2(&to[0], &a[:whole][0], &b[:whole][0], whole, weight, limit)
	}
	addClippedLoop(to[whole:], a[whole:], b[whole:], weight, limit)
}

// addClippedAVX2 takes a positive multiple of 8 numbers.
func addClippedAVX2(to, a, b *float32, n int, weight, limit float32)
