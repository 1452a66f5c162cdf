// The hot loops of a cone's products. cone_sweep.go has the same in plain Go.
//
// A sweep takes a group of neighbouring outputs at a time, and sums all the terms for it in registers.
// DX: the windows. SI: the terms. BX: the input. DI: the group's outputs. CX: groups left.
// AX: the term. R8: their number. R12: the taps.
// Y0 and Y1: the sums. Y11: the outputs' heights, less the reach. Y12: all bits but the sign.
// Y13: zeros. Y14: the outputs' heights.
//
// Weights are compared as integers, for which there are more units. That only misorders negative ones, which end as 0.

#include "go_asm.h"
#include "textflag.h"
#include "denormals_amd64.h"
#include "raysteps_amd64.h"

// The fields of terms[float32], for term AX.
#define LINE 0(SI)(AX*4)
#define OTHER 256(SI)(AX*4)
#define STEP 512(SI)(AX*4)
#define PITCH 768(SI)(AX*4)
#define WEIGHT 1024(SI)(AX*4)
#define EXTRA 1280(SI)(AX*4)
#define WINDOW 1536(SI)(AX*4)
#define REST 1792(SI)(AX*4)
#define TOP 2048(SI)(AX*4)
#define EXTENT 2304(SI)(AX*4)
#define ROWS 2560(SI)(AX*4)

// The frame holds the whole part of the outputs' heights, their step, and the mask of a group's lanes.
#define WHOLE 8(SP)
#define STRIDE 40(SP)
#define LANES 72(SP)

// A sweep reads more lines at once than the processor follows by itself, so it fetches this many bytes ahead.
#define AHEAD 128

#define ONE 0x3f800000
#define HALF 0x3f000000
#define LEVEL_RISE 0x0da24260

#define NO_MORE
#define AS_IS(weight)
#define SQUARE(weight) VMULPS weight, weight, weight

#define ENTER_SWEEP \
	FLUSH_DENORMALS; \
	MOVQ         w+0(FP), DX; \
	MOVQ         list+8(FP), SI; \
	MOVQ         in+16(FP), BX; \
	MOVQ         out+24(FP), DI; \
	MOVL         windows_terms(DX), R8; \
	MOVL         windows_groups(DX), CX; \
	MOVL         windows_lanes(DX), R11; \
	MOVL         windows_taps(DX), R12; \
	VCVTDQ2PS    ·ramp(SB), Y3; \
	VBROADCASTSS windows_first(DX), Y4; \
	VADDPS       Y3, Y4, Y4; \
	VMOVUPS      Y4, WHOLE; \
	VPBROADCASTD windows_lanes(DX), Y4; \
	VCVTDQ2PS    Y4, Y4; \
	VMOVUPS      Y4, STRIDE; \
	VCMPPS       $1, Y4, Y3, Y3; \
	VMOVUPS      Y3, LANES; \
	CONSTANT(0x7fffffff, X12, Y12); \
	VXORPS       Y13, Y13, Y13

// ENTER_GROUP finds each term's window, 8 terms at a time, and the rest that turns a place into one within it.
#define ENTER_GROUP(MORE) \
group: \
	VMOVUPS      WHOLE, Y14; \
	VADDPS       STRIDE, Y14, Y3; \
	VMOVUPS      Y3, WHOLE; \
	VBROADCASTSS windows_outRest(DX), Y3; \
	VSUBPS       Y3, Y14, Y14; \
	VBROADCASTSS windows_reach(DX), Y3; \
	VSUBPS       Y3, Y14, Y11; \
	VBROADCASTSS X11, Y3; \
	VBROADCASTSS windows_low(DX), Y4; \
	VBROADCASTSS windows_rest(DX), Y5; \
	VPBROADCASTD windows_origin(DX), Y6; \
	VPBROADCASTD windows_lowest(DX), Y7; \
	VPBROADCASTD windows_highest(DX), Y8; \
	XORL         AX, AX; \
find: \
	VMOVUPS      STEP, Y0; \
	VFMADD213PS  Y4, Y3, Y0; \
	VROUNDPS     $9, Y0, Y0; \
	VSUBPS       Y0, Y5, Y1; \
	VMOVUPS      Y1, REST; \
	MORE; \
	VCVTTPS2DQ   Y0, Y0; \
	VPADDD       Y6, Y0, Y0; \
	VPMAXSD      Y7, Y0, Y0; \
	VPMINSD      Y8, Y0, Y0; \
	VPADDD       LINE, Y0, Y0; \
	VMOVDQU      Y0, WINDOW; \
	ADDQ         $8, AX; \
	CMPQ         AX, R8; \
	JLT          find; \
	VXORPS       Y0, Y0, Y0; \
	VXORPS       Y1, Y1, Y1; \
	XORL         AX, AX

// ENTER_TERM gives the window in R9, the rest in Y4, and the outputs' places within the window in Y3.
#define ENTER_TERM \
term: \
	MOVL         WINDOW, R9; \
	PREFETCHT0   AHEAD(BX)(R9*4); \
	VBROADCASTSS STEP, Y3; \
	VBROADCASTSS REST, Y4; \
	VFMADD213PS  Y4, Y11, Y3

#define LEAVE_SWEEP \
	INCQ    AX; \
	CMPQ    AX, R8; \
	JLT     term; \
	VADDPS  Y1, Y0, Y0; \
	VANDPS  LANES, Y0, Y0; \
	VADDPS  (DI), Y0, Y0; \
	VMOVUPS Y0, (DI); \
	LEAQ    (DI)(R11*4), DI; \
	DECL    CX; \
	JNZ     group; \
	RESTORE_AND_RETURN

// Y10 is the gain of each ray: one over its rise.
#define CHORDS_FORWARD(FORM) \
	ENTER_SWEEP; \
	CONSTANT(ONE, X2, Y2); \
	CONSTANT(LEVEL_RISE, X15, Y15); \
	ENTER_GROUP(NO_MORE); \
	VANDPS       Y12, Y14, Y10; \
	VBROADCASTSS windows_rise(DX), Y3; \
	VFMADD213PS  Y15, Y3, Y10; \
	VDIVPS       Y10, Y2, Y10; \
	ENTER_TERM; \
	VCVTPS2DQ    Y3, Y4; \
	VCVTDQ2PS    Y4, Y5; \
	VSUBPS       Y5, Y3, Y3; \
	VBROADCASTSS EXTRA, Y5; \
	VFMADD213PS  Y5, Y10, Y3; \
	VBROADCASTSS WEIGHT, Y6; \
	VPMAXSD      Y13, Y3, Y3; \
	VPMINSD      Y6, Y3, Y3; \
	VSUBPS       Y3, Y6, Y6; \
	FORM(Y3); \
	FORM(Y6); \
	VPERMPS      (BX)(R9*4), Y4, Y7; \
	VPERMPS      4(BX)(R9*4), Y4, Y8; \
	VFMADD231PS  Y6, Y7, Y0; \
	VFMADD231PS  Y3, Y8, Y1; \
	LEAVE_SWEEP

TEXT ·chordsForwardAVX2(SB), NOSPLIT, $104-32
	CHORDS_FORWARD(AS_IS)

TEXT ·chordsForwardSquaredAVX2(SB), NOSPLIT, $104-32
	CHORDS_FORWARD(SQUARE)

#define INTERPOLATE(FORM) \
	ENTER_SWEEP; \
	CONSTANT(ONE, X2, Y2); \
	ENTER_GROUP(NO_MORE); \
	ENTER_TERM; \
	MOVL         OTHER, R10; \
	ADDL         R9, R10; \
	PREFETCHT0   AHEAD(BX)(R10*4); \
	VCVTTPS2DQ   Y3, Y4; \
	VCVTDQ2PS    Y4, Y5; \
	VSUBPS       Y5, Y3, Y3; \
	VBROADCASTSS WEIGHT, Y5; \
	VBROADCASTSS EXTRA, Y6; \
	FORM(Y5); \
	FORM(Y6); \
	VMULPS       (BX)(R9*4), Y5, Y7; \
	VMULPS       4(BX)(R9*4), Y5, Y8; \
	VFMADD231PS  (BX)(R10*4), Y6, Y7; \
	VFMADD231PS  4(BX)(R10*4), Y6, Y8; \
	VPERMPS      Y7, Y4, Y7; \
	VPERMPS      Y8, Y4, Y8; \
	VSUBPS       Y3, Y2, Y5; \
	FORM(Y3); \
	FORM(Y5); \
	VFMADD231PS  Y5, Y7, Y0; \
	VFMADD231PS  Y3, Y8, Y1; \
	LEAVE_SWEEP

TEXT ·interpolateAVX2(SB), NOSPLIT, $104-32
	INTERPOLATE(AS_IS)

TEXT ·interpolateSquaredAVX2(SB), NOSPLIT, $104-32
	INTERPOLATE(SQUARE)

// A back product of chords takes the rows above the source and those below it in turn. The top of a
// ray's chord is then at its height times TOP, and its extent along z is its height times EXTENT. That
// is negative for the other rows, which so get no weight. A weight is the chord's overlap with the cell.
#define ENTER_SIDE \
	VBROADCASTSS windows_side(DX), Y3; \
	CONSTANT(HALF, X4, Y4); \
	XORL         AX, AX; \
side: \
	VMULPS       EXTRA, Y3, Y5; \
	VMOVUPS      Y5, EXTENT; \
	VMOVUPS      PITCH, Y6; \
	VFMADD231PS  Y4, Y5, Y6; \
	VMOVUPS      Y6, TOP; \
	VDIVPS       Y6, Y2, Y6; \
	VMOVUPS      Y6, STEP; \
	ADDQ         $8, AX; \
	CMPQ         AX, R8; \
	JLT          side

// KEEP_ROWS keeps what turns an index within the window into a row's height, without rounding.
#define KEEP_ROWS \
	VSUBPS  Y0, Y15, Y1; \
	VMOVUPS Y1, ROWS

// ENTER_CHORD gives, for each cell's first row: its index in Y5, its height in Y4, how far
// its chord's top is above the cell's floor in Y3, and the chord's extent in Y8. Y6 is TOP, and Y7 EXTENT.
#define ENTER_CHORD \
	ENTER_SWEEP; \
	CONSTANT(ONE, X2, Y2); \
	ENTER_SIDE; \
	VBROADCASTSS windows_rowRest(DX), Y15; \
	ENTER_GROUP(KEEP_ROWS); \
	ENTER_TERM; \
	VCVTTPS2DQ   Y3, Y5; \
	VCVTDQ2PS    Y5, Y4; \
	VSUBPS       Y3, Y4, Y3; \
	VBROADCASTSS ROWS, Y6; \
	VSUBPS       Y6, Y4, Y4; \
	VBROADCASTSS TOP, Y6; \
	VBROADCASTSS EXTENT, Y7; \
	VFMADD213PS  Y6, Y6, Y3; \
	VMULPS       Y7, Y4, Y8

// OVERLAP adds a row, whose weight is Y9 unless Y8 is less.
#define OVERLAP(FORM, rows, sum) \
	VPMINSD     Y8, Y9, Y9; \
	VPMAXSD     Y13, Y9, Y9; \
	FORM(Y9); \
	VPERMPS     rows, Y5, Y8; \
	VFMADD231PS Y8, Y9, sum

#define CHORDS_BACK(FORM) \
	ENTER_CHORD; \
	LEAQ   (R9)(R12*1), R10; \
tap: \
	VSUBPS Y3, Y2, Y9; \
	VADDPS Y8, Y9, Y9; \
	VPMINSD Y3, Y9, Y9; \
	OVERLAP(FORM, (BX)(R9*4), Y0); \
	VADDPS Y2, Y4, Y4; \
	VADDPS Y6, Y3, Y3; \
	VMULPS Y7, Y4, Y8; \
	INCQ   R9; \
	CMPQ   R9, R10; \
	JLT    tap; \
	LEAVE_SWEEP

TEXT ·chordsBackAVX2(SB), NOSPLIT, $104-32
	CHORDS_BACK(AS_IS)

TEXT ·chordsBackSquaredAVX2(SB), NOSPLIT, $104-32
	CHORDS_BACK(SQUARE)

// Where at most two rows meet a cell, the second one's chord lies wholly above its floor.
TEXT ·chordPairsBackAVX2(SB), NOSPLIT, $104-32
	ENTER_CHORD
	VSUBPS      Y3, Y2, Y10
	VADDPS      Y8, Y10, Y9
	VPMINSD     Y3, Y9, Y9
	OVERLAP(AS_IS, (BX)(R9*4), Y0)
	VFMADD213PS Y7, Y7, Y4
	VSUBPS      Y6, Y10, Y10
	VADDPS      Y4, Y10, Y9
	VMOVAPS     Y4, Y8
	OVERLAP(AS_IS, 4(BX)(R9*4), Y1)
	LEAVE_SWEEP

// Y3: how far the row before passes above the cell, times the share. Y6: the share. Y7: that times the pitch.
#define TENT_TAP(FORM, rows, sum) \
	VADDPS      Y7, Y3, Y3; \
	VANDPS      Y12, Y3, Y9; \
	VSUBPS      Y9, Y6, Y9; \
	VPMAXSD     Y13, Y9, Y9; \
	FORM(Y9); \
	VPERMPS     rows, Y5, Y8; \
	VFMADD231PS Y8, Y9, sum

#define TENTS_BACK(FORM) \
	ENTER_SWEEP; \
	ENTER_GROUP(NO_MORE); \
	ENTER_TERM; \
	VCVTTPS2DQ   Y3, Y5; \
	VCVTDQ2PS    Y5, Y4; \
	VSUBPS       Y3, Y4, Y3; \
	VBROADCASTSS WEIGHT, Y6; \
	VBROADCASTSS EXTRA, Y7; \
	VFMSUB213PS  Y6, Y7, Y3; \
	TENT_TAP(FORM, (BX)(R9*4), Y0); \
	TENT_TAP(FORM, 4(BX)(R9*4), Y1); \
	CMPL         R12, $2; \
	JLE          tapped; \
	LEAQ         -2(R9)(R12*1), R10; \
tap: \
	TENT_TAP(FORM, 8(BX)(R9*4), Y0); \
	INCQ         R9; \
	CMPQ         R9, R10; \
	JLT          tap; \
tapped: \
	LEAVE_SWEEP

TEXT ·tentsBackAVX2(SB), NOSPLIT, $104-32
	TENTS_BACK(AS_IS)

TEXT ·tentsBackSquaredAVX2(SB), NOSPLIT, $104-32
	TENTS_BACK(SQUARE)
