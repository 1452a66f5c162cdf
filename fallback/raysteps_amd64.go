package fallback

// accelerateSteps puts AVX2 assembly in place of the float32 loops. The processor must have it.
func accelerateSteps[T real](generic *steps[T]) {
	s, single := any(generic).(*steps[float32])
	if !single {
		return
	}
	s.narrowest = 8
	s.weigh = func(corners int, rays []aimed[float32], f *frame[float32], at []uint32, shares []float32) {
		if corners == 2 {
			weighPairsAVX2(&rays[0], len(rays), f, &at[0], &shares[0])
		} else {
			weighQuadsAVX2(&rays[0], len(rays), f, &at[0], &shares[0])
		}
	}
	s.gather = bySlot(gatherPairsAVX2, gatherQuadsAVX2, gather8AVX2, gather16AVX2)
	s.spread = bySlot(spreadPairsAVX2, spreadQuadsAVX2, spread8AVX2, spread16AVX2)
	s.locate = func(l *lineImage[float32], at []uint32, shares []float32) {
		locateAVX2(l, len(at), &at[0], &shares[0])
	}
	s.smear = func(width int, sums, pixels []float32, at []uint32, shares []float32) {
		switch width {
		case 1:
			smearSingleAVX2(&sums[0], &pixels[0], &at[0], &shares[0], len(at), width)
		case 8, 16:
			smearWideAVX2(&sums[0], &pixels[0], &at[0], &shares[0], len(at), width)
		default:
			smearLoop(width, sums, pixels, at, shares)
		}
	}
}

type rayLoop func(slots *float32, at *uint32, shares, values *float32, rays, steps int)

// bySlot passes a run to the assembly for its kind of slot.
func bySlot(pairs, quads, wide8, wide16 rayLoop) func(rayRun[float32]) {
	return func(r rayRun[float32]) {
		loop := pairs
		switch {
		case len(r.values) == 16*r.rays:
			loop = wide16
		case len(r.values) == 8*r.rays:
			loop = wide8
		case r.corners == 4:
			loop = quads
		}
		loop(&r.slots[0], &r.at[0], &r.shares[0], &r.values[0], r.rays, len(r.at)/r.rays)
	}
}

//go:noescape
func locateAVX2(l *lineImage[float32], n int, at *uint32, shares *float32)

func weighPairsAVX2(rays *aimed[float32], n int, f *frame[float32], at *uint32, shares *float32)
func weighQuadsAVX2(rays *aimed[float32], n int, f *frame[float32], at *uint32, shares *float32)
func gatherPairsAVX2(slots *float32, at *uint32, shares, values *float32, rays, steps int)
func gatherQuadsAVX2(slots *float32, at *uint32, shares, values *float32, rays, steps int)
func gather8AVX2(slots *float32, at *uint32, shares, values *float32, rays, steps int)
func gather16AVX2(slots *float32, at *uint32, shares, values *float32, rays, steps int)
func spreadPairsAVX2(slots *float32, at *uint32, shares, values *float32, rays, steps int)
func spreadQuadsAVX2(slots *float32, at *uint32, shares, values *float32, rays, steps int)
func spread8AVX2(slots *float32, at *uint32, shares, values *float32, rays, steps int)
func spread16AVX2(slots *float32, at *uint32, shares, values *float32, rays, steps int)
func smearSingleAVX2(sums, pixels *float32, at *uint32, shares *float32, n, width int)
func smearWideAVX2(sums, pixels *float32, at *uint32, shares *float32, n, width int)
