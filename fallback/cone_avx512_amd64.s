// The loops of cone_amd64.h on vectors of 16 numbers.

#define V0 Z0
#define V1 Z1
#define V2 Z2
#define V3 Z3
#define V4 Z4
#define V5 Z5
#define V6 Z6
#define V7 Z7
#define V8 Z8
#define V9 Z9
#define V10 Z10
#define V11 Z11
#define V12 Z12
#define V13 Z13
#define V14 Z14
#define V15 Z15
#define LENGTH 16
#define FLOOR(v) VRNDSCALEPS $9, v, v

#include "cone_amd64.h"

TEXT ·chordsForwardAVX512(SB), NOSPLIT, $200-32
	CHORDS_FORWARD(AS_IS)

TEXT ·chordsForwardSquaredAVX512(SB), NOSPLIT, $200-32
	CHORDS_FORWARD(SQUARE)

TEXT ·interpolateAVX512(SB), NOSPLIT, $200-32
	INTERPOLATE(AS_IS)

TEXT ·interpolateSquaredAVX512(SB), NOSPLIT, $200-32
	INTERPOLATE(SQUARE)

TEXT ·chordsBackAVX512(SB), NOSPLIT, $200-32
	CHORDS_BACK(AS_IS)

TEXT ·chordsBackSquaredAVX512(SB), NOSPLIT, $200-32
	CHORDS_BACK(SQUARE)

TEXT ·chordPairsBackAVX512(SB), NOSPLIT, $200-32
	CHORD_PAIRS_BACK

TEXT ·tentsBackAVX512(SB), NOSPLIT, $200-32
	TENTS_BACK(AS_IS)

TEXT ·tentsBackSquaredAVX512(SB), NOSPLIT, $200-32
	TENTS_BACK(SQUARE)
