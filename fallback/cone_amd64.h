// The hot loops of a cone's products. cone_sweep.go has the same in plain Go. The file that includes
// this one defines the vectors V0 to V15, their LENGTH, and FLOOR.
//
// A sweep takes a group of neighbouring outputs at a time, and sums all the terms for it in registers.
// DX: the windows. SI: the terms. BX: the input. DI: the group's outputs. CX: groups left.
// AX: the term. R8: their number. R12: the taps.
// V0 and V1: the sums. V11: the outputs' heights, less the reach. V12: all bits but the sign.
// V13: zeros. V14: the outputs' heights.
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
#define STRIDE 72(SP)
#define LANES 136(SP)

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
	VCVTDQ2PS    ·ramp(SB), V3; \
	VBROADCASTSS windows_first(DX), V4; \
	VADDPS       V3, V4, V4; \
	VMOVUPS      V4, WHOLE; \
	VPBROADCASTD windows_lanes(DX), V4; \
	VCVTDQ2PS    V4, V4; \
	VMOVUPS      V4, STRIDE; \
	VSUBPS       V4, V3, V3; \
	VPSRAD       $31, V3, V3; \
	VMOVUPS      V3, LANES; \
	CONSTANT(0x7fffffff, X12, V12); \
	VXORPS       V13, V13, V13

// ENTER_GROUP finds each term's window, a vector of terms at a time, and the rest that turns a place into one within it.
#define ENTER_GROUP(MORE) \
group: \
	VMOVUPS      WHOLE, V14; \
	VADDPS       STRIDE, V14, V3; \
	VMOVUPS      V3, WHOLE; \
	VBROADCASTSS windows_outRest(DX), V3; \
	VSUBPS       V3, V14, V14; \
	VBROADCASTSS windows_reach(DX), V3; \
	VSUBPS       V3, V14, V11; \
	VBROADCASTSS X11, V3; \
	VBROADCASTSS windows_low(DX), V4; \
	VBROADCASTSS windows_rest(DX), V5; \
	VPBROADCASTD windows_origin(DX), V6; \
	VPBROADCASTD windows_lowest(DX), V7; \
	VPBROADCASTD windows_highest(DX), V8; \
	XORL         AX, AX; \
find: \
	VMOVUPS      STEP, V0; \
	VFMADD213PS  V4, V3, V0; \
	FLOOR(V0); \
	VSUBPS       V0, V5, V1; \
	VMOVUPS      V1, REST; \
	MORE; \
	VCVTTPS2DQ   V0, V0; \
	VPADDD       V6, V0, V0; \
	VPMAXSD      V7, V0, V0; \
	VPMINSD      V8, V0, V0; \
	VPADDD       LINE, V0, V0; \
	VMOVUPS      V0, WINDOW; \
	ADDQ         $LENGTH, AX; \
	CMPQ         AX, R8; \
	JLT          find; \
	VXORPS       V0, V0, V0; \
	VXORPS       V1, V1, V1; \
	XORL         AX, AX

// ENTER_TERM gives the window in R9, the rest in V4, and the outputs' places within the window in V3.
#define ENTER_TERM \
term: \
	MOVL         WINDOW, R9; \
	PREFETCHT0   AHEAD(BX)(R9*4); \
	VBROADCASTSS STEP, V3; \
	VBROADCASTSS REST, V4; \
	VFMADD213PS  V4, V11, V3

#define LEAVE_SWEEP \
	INCQ    AX; \
	CMPQ    AX, R8; \
	JLT     term; \
	VADDPS  V1, V0, V0; \
	VANDPS  LANES, V0, V0; \
	VADDPS  (DI), V0, V0; \
	VMOVUPS V0, (DI); \
	LEAQ    (DI)(R11*4), DI; \
	DECL    CX; \
	JNZ     group; \
	RESTORE_AND_RETURN

// V10 is the gain of each ray: one over its rise.
#define CHORDS_FORWARD(FORM) \
	ENTER_SWEEP; \
	CONSTANT(ONE, X2, V2); \
	CONSTANT(LEVEL_RISE, X15, V15); \
	ENTER_GROUP(NO_MORE); \
	VANDPS       V12, V14, V10; \
	VBROADCASTSS windows_rise(DX), V3; \
	VFMADD213PS  V15, V3, V10; \
	VDIVPS       V10, V2, V10; \
	ENTER_TERM; \
	VCVTPS2DQ    V3, V4; \
	VCVTDQ2PS    V4, V5; \
	VSUBPS       V5, V3, V3; \
	VBROADCASTSS EXTRA, V5; \
	VFMADD213PS  V5, V10, V3; \
	VBROADCASTSS WEIGHT, V6; \
	VPMAXSD      V13, V3, V3; \
	VPMINSD      V6, V3, V3; \
	VSUBPS       V3, V6, V6; \
	FORM(V3); \
	FORM(V6); \
	VPERMPS      (BX)(R9*4), V4, V7; \
	VPERMPS      4(BX)(R9*4), V4, V8; \
	VFMADD231PS  V6, V7, V0; \
	VFMADD231PS  V3, V8, V1; \
	LEAVE_SWEEP

#define INTERPOLATE(FORM) \
	ENTER_SWEEP; \
	CONSTANT(ONE, X2, V2); \
	ENTER_GROUP(NO_MORE); \
	ENTER_TERM; \
	MOVL         OTHER, R10; \
	ADDL         R9, R10; \
	PREFETCHT0   AHEAD(BX)(R10*4); \
	VCVTTPS2DQ   V3, V4; \
	VCVTDQ2PS    V4, V5; \
	VSUBPS       V5, V3, V3; \
	VBROADCASTSS WEIGHT, V5; \
	VBROADCASTSS EXTRA, V6; \
	FORM(V5); \
	FORM(V6); \
	VMULPS       (BX)(R9*4), V5, V7; \
	VMULPS       4(BX)(R9*4), V5, V8; \
	VFMADD231PS  (BX)(R10*4), V6, V7; \
	VFMADD231PS  4(BX)(R10*4), V6, V8; \
	VPERMPS      V7, V4, V7; \
	VPERMPS      V8, V4, V8; \
	VSUBPS       V3, V2, V5; \
	FORM(V3); \
	FORM(V5); \
	VFMADD231PS  V5, V7, V0; \
	VFMADD231PS  V3, V8, V1; \
	LEAVE_SWEEP

// A back product of chords takes the rows above the source and those below it in turn. The top of a
// ray's chord is then at its height times TOP, and its extent along z is its height times EXTENT. That
// is negative for the other rows, which so get no weight. A weight is the chord's overlap with the cell.
#define ENTER_SIDE \
	VBROADCASTSS windows_side(DX), V3; \
	CONSTANT(HALF, X4, V4); \
	XORL         AX, AX; \
side: \
	VMULPS       EXTRA, V3, V5; \
	VMOVUPS      V5, EXTENT; \
	VMOVUPS      PITCH, V6; \
	VFMADD231PS  V4, V5, V6; \
	VMOVUPS      V6, TOP; \
	VDIVPS       V6, V2, V6; \
	VMOVUPS      V6, STEP; \
	ADDQ         $LENGTH, AX; \
	CMPQ         AX, R8; \
	JLT          side

// KEEP_ROWS keeps what turns an index within the window into a row's height, without rounding.
#define KEEP_ROWS \
	VSUBPS  V0, V15, V1; \
	VMOVUPS V1, ROWS

// ENTER_CHORD gives, for each cell's first row: its index in V5, its height in V4, how far
// its chord's top is above the cell's floor in V3, and the chord's extent in V8. V6 is TOP, and V7 EXTENT.
#define ENTER_CHORD \
	ENTER_SWEEP; \
	CONSTANT(ONE, X2, V2); \
	ENTER_SIDE; \
	VBROADCASTSS windows_rowRest(DX), V15; \
	ENTER_GROUP(KEEP_ROWS); \
	ENTER_TERM; \
	VCVTTPS2DQ   V3, V5; \
	VCVTDQ2PS    V5, V4; \
	VSUBPS       V3, V4, V3; \
	VBROADCASTSS ROWS, V6; \
	VSUBPS       V6, V4, V4; \
	VBROADCASTSS TOP, V6; \
	VBROADCASTSS EXTENT, V7; \
	VFMADD213PS  V6, V6, V3; \
	VMULPS       V7, V4, V8

// OVERLAP adds a row, whose weight is V9 unless V8 is less.
#define OVERLAP(FORM, rows, sum) \
	VPMINSD     V8, V9, V9; \
	VPMAXSD     V13, V9, V9; \
	FORM(V9); \
	VPERMPS     rows, V5, V8; \
	VFMADD231PS V8, V9, sum

#define CHORDS_BACK(FORM) \
	ENTER_CHORD; \
	LEAQ   (R9)(R12*1), R10; \
tap: \
	VSUBPS V3, V2, V9; \
	VADDPS V8, V9, V9; \
	VPMINSD V3, V9, V9; \
	OVERLAP(FORM, (BX)(R9*4), V0); \
	VADDPS V2, V4, V4; \
	VADDPS V6, V3, V3; \
	VMULPS V7, V4, V8; \
	INCQ   R9; \
	CMPQ   R9, R10; \
	JLT    tap; \
	LEAVE_SWEEP

// Where at most two rows meet a cell, the second one's chord lies wholly above its floor.
#define CHORD_PAIRS_BACK \
	ENTER_CHORD; \
	VSUBPS      V3, V2, V10; \
	VADDPS      V8, V10, V9; \
	VPMINSD     V3, V9, V9; \
	OVERLAP(AS_IS, (BX)(R9*4), V0); \
	VFMADD213PS V7, V7, V4; \
	VSUBPS      V6, V10, V10; \
	VADDPS      V4, V10, V9; \
	VMOVAPS     V4, V8; \
	OVERLAP(AS_IS, 4(BX)(R9*4), V1); \
	LEAVE_SWEEP

// V3: how far the row before passes above the cell, times the share. V6: the share. V7: that times the pitch.
#define TENT_TAP(FORM, rows, sum) \
	VADDPS      V7, V3, V3; \
	VANDPS      V12, V3, V9; \
	VSUBPS      V9, V6, V9; \
	VPMAXSD     V13, V9, V9; \
	FORM(V9); \
	VPERMPS     rows, V5, V8; \
	VFMADD231PS V8, V9, sum

#define TENTS_BACK(FORM) \
	ENTER_SWEEP; \
	ENTER_GROUP(NO_MORE); \
	ENTER_TERM; \
	VCVTTPS2DQ   V3, V5; \
	VCVTDQ2PS    V5, V4; \
	VSUBPS       V3, V4, V3; \
	VBROADCASTSS WEIGHT, V6; \
	VBROADCASTSS EXTRA, V7; \
	VFMSUB213PS  V6, V7, V3; \
	TENT_TAP(FORM, (BX)(R9*4), V0); \
	TENT_TAP(FORM, 4(BX)(R9*4), V1); \
	CMPL         R12, $2; \
	JLE          tapped; \
	LEAQ         -2(R9)(R12*1), R10; \
tap: \
	TENT_TAP(FORM, 8(BX)(R9*4), V0); \
	INCQ         R9; \
	CMPQ         R9, R10; \
	JLT          tap; \
tapped: \
	LEAVE_SWEEP
