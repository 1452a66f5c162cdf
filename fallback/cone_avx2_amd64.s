// The loops of cone_amd64.h on vectors of 8 numbers.

#define V0 Y0
#define V1 Y1
#define V2 Y2
#define V3 Y3
#define V4 Y4
#define V5 Y5
#define V6 Y6
#define V7 Y7
#define V8 Y8
#define V9 Y9
#define V10 Y10
#define V11 Y11
#define V12 Y12
#define V13 Y13
#define V14 Y14
#define V15 Y15
#define LENGTH 8
#define FLOOR(v) VROUNDPS $9, v, v

#include "cone_amd64.h"

TEXT ·chordsForwardAVX2(SB), NOSPLIT, $200-32
	CHORDS_FORWARD(AS_IS)

TEXT ·chordsForwardSquaredAVX2(SB), NOSPLIT, $200-32
	CHORDS_FORWARD(SQUARE)

TEXT ·interpolateAVX2(SB), NOSPLIT, $200-32
	INTERPOLATE(AS_IS)

TEXT ·interpolateSquaredAVX2(SB), NOSPLIT, $200-32
	INTERPOLATE(SQUARE)

TEXT ·chordsBackAVX2(SB), NOSPLIT, $200-32
	CHORDS_BACK(AS_IS)

TEXT ·chordsBackSquaredAVX2(SB), NOSPLIT, $200-32
	CHORDS_BACK(SQUARE)

TEXT ·chordPairsBackAVX2(SB), NOSPLIT, $200-32
	CHORD_PAIRS_BACK

TEXT ·tentsBackAVX2(SB), NOSPLIT, $200-32
	TENTS_BACK(AS_IS)

TEXT ·tentsBackSquaredAVX2(SB), NOSPLIT, $200-32
	TENTS_BACK(SQUARE)
