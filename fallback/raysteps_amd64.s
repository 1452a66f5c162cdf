// The hot loops of the matrix-free products. raysteps.go has the same in plain Go.

#include "textflag.h"
#include "denormals_amd64.h"
#include "raysteps_amd64.h"

// The gathering and spreading loops take four steps at a time. BX: the slots.
// DI: at. DX: the shares. SI: the ray's values. R12: rays left. CX: steps left.
#define ENTER_RUN \
	FLUSH_DENORMALS; \
	MOVQ slots+0(FP), BX; \
	MOVQ at+8(FP), DI; \
	MOVQ shares+16(FP), DX; \
	MOVQ values+24(FP), SI; \
	MOVQ rays+32(FP), R12; \
	MOVQ steps+40(FP), R13

#define NEXT_RAY(bytes) \
	ADDQ $bytes, SI; \
	DECQ R12; \
	JNZ  ray; \
	RESTORE_AND_RETURN

#define CLEAR_SUMS \
	MOVQ   R13, CX; \
	VXORPS Y0, Y0, Y0; \
	VXORPS Y1, Y1, Y1; \
	VXORPS Y2, Y2, Y2; \
	VXORPS Y3, Y3, Y3; \
	VXORPS Y4, Y4, Y4; \
	VXORPS Y5, Y5, Y5; \
	VXORPS Y6, Y6, Y6; \
	VXORPS Y7, Y7, Y7

// STORE_TOTAL stores the sum of the four numbers in X0.
#define STORE_TOTAL \
	VMOVHLPS  X0, X0, X1; \
	VADDPS    X1, X0, X0; \
	VMOVSHDUP X0, X1; \
	VADDSS    X1, X0, X0; \
	VMOVSS    X0, (SI)

TEXT ·gatherPairsAVX2(SB), NOSPLIT, $8-48
	ENTER_RUN

ray:
	CLEAR_SUMS

step:
	PLACES
	VMOVSD      (BX)(R8*4), X8
	VMOVHPS     (BX)(R9*4), X8, X8
	VMOVSD      (BX)(R10*4), X9
	VMOVHPS     (BX)(R11*4), X9, X9
	VFMADD231PS (DX), X8, X0
	VFMADD231PS 16(DX), X9, X1
	NEXT_STEPS(32)
	VADDPS      X1, X0, X0
	STORE_TOTAL
	NEXT_RAY(4)

TEXT ·gatherQuadsAVX2(SB), NOSPLIT, $8-48
	ENTER_RUN

ray:
	CLEAR_SUMS

step:
	PLACES
	VMOVUPS      (BX)(R8*4), X8
	VINSERTF128  $1, (BX)(R9*4), Y8, Y8
	VMOVUPS      (BX)(R10*4), X9
	VINSERTF128  $1, (BX)(R11*4), Y9, Y9
	VFMADD231PS  (DX), Y8, Y0
	VFMADD231PS  32(DX), Y9, Y1
	NEXT_STEPS(64)
	VADDPS       Y1, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPS       X1, X0, X0
	STORE_TOTAL
	NEXT_RAY(4)

#define WEIGHTS(step) \
	VBROADCASTSS (8*step)(DX), Y8; \
	VBROADCASTSS (8*step+4)(DX), Y9

#define GATHER8(place, step, low, high) \
	WEIGHTS(step); \
	VFMADD231PS (BX)(place*4), Y8, low; \
	VFMADD231PS 32(BX)(place*4), Y9, high

TEXT ·gather8AVX2(SB), NOSPLIT, $8-48
	ENTER_RUN

ray:
	CLEAR_SUMS

step:
	PLACES
	GATHER8(R8, 0, Y0, Y1)
	GATHER8(R9, 1, Y2, Y3)
	GATHER8(R10, 2, Y0, Y1)
	GATHER8(R11, 3, Y2, Y3)
	NEXT_STEPS(32)
	VADDPS  Y1, Y0, Y0
	VADDPS  Y3, Y2, Y2
	VADDPS  Y2, Y0, Y0
	VMOVUPS Y0, (SI)
	NEXT_RAY(32)

#define GATHER16(place, step, a, b, c, d) \
	WEIGHTS(step); \
	VFMADD231PS (BX)(place*4), Y8, a; \
	VFMADD231PS 32(BX)(place*4), Y8, b; \
	VFMADD231PS 64(BX)(place*4), Y9, c; \
	VFMADD231PS 96(BX)(place*4), Y9, d

#define STORE_HALF(a, b, c, d, place) \
	VADDPS  b, a, a; \
	VADDPS  d, c, c; \
	VADDPS  c, a, a; \
	VMOVUPS a, place(SI)

TEXT ·gather16AVX2(SB), NOSPLIT, $8-48
	ENTER_RUN

ray:
	CLEAR_SUMS

step:
	PLACES
	GATHER16(R8, 0, Y0, Y1, Y2, Y3)
	GATHER16(R9, 1, Y4, Y5, Y6, Y7)
	GATHER16(R10, 2, Y0, Y1, Y2, Y3)
	GATHER16(R11, 3, Y4, Y5, Y6, Y7)
	NEXT_STEPS(32)
	STORE_HALF(Y0, Y2, Y4, Y6, 0)
	STORE_HALF(Y1, Y3, Y5, Y7, 32)
	NEXT_RAY(64)

// SPREAD adds to a slot of one slice, which move loads and stores whole.
#define SPREAD(move, place, share) \
	move        (BX)(place*4), X1; \
	move        share(DX), X2; \
	VFMADD231PS X2, X0, X1; \
	move        X1, (BX)(place*4)

TEXT ·spreadPairsAVX2(SB), NOSPLIT, $8-48
	ENTER_RUN

ray:
	MOVQ         R13, CX
	VBROADCASTSS (SI), X0

step:
	PLACES
	SPREAD(VMOVSD, R8, 0)
	SPREAD(VMOVSD, R9, 8)
	SPREAD(VMOVSD, R10, 16)
	SPREAD(VMOVSD, R11, 24)
	NEXT_STEPS(32)
	NEXT_RAY(4)

TEXT ·spreadQuadsAVX2(SB), NOSPLIT, $8-48
	ENTER_RUN

ray:
	MOVQ         R13, CX
	VBROADCASTSS (SI), X0

step:
	PLACES
	SPREAD(VMOVUPS, R8, 0)
	SPREAD(VMOVUPS, R9, 16)
	SPREAD(VMOVUPS, R10, 32)
	SPREAD(VMOVUPS, R11, 48)
	NEXT_STEPS(64)
	NEXT_RAY(4)

// ADD_PACK adds weight times eight values to the eight numbers at an offset from AX.
#define ADD_PACK(offset, weight, values) \
	VMOVUPS     offset(AX), Y2; \
	VFMADD231PS weight, values, Y2; \
	VMOVUPS     Y2, offset(AX)

#define SPREAD8(place, step) \
	WEIGHTS(step); \
	LEAQ (BX)(place*4), AX; \
	ADD_PACK(0, Y8, Y0); \
	ADD_PACK(32, Y9, Y0)

TEXT ·spread8AVX2(SB), NOSPLIT, $8-48
	ENTER_RUN

ray:
	MOVQ    R13, CX
	VMOVUPS (SI), Y0

step:
	PLACES
	SPREAD8(R8, 0)
	SPREAD8(R9, 1)
	SPREAD8(R10, 2)
	SPREAD8(R11, 3)
	NEXT_STEPS(32)
	NEXT_RAY(32)

#define SPREAD16(place, step) \
	WEIGHTS(step); \
	LEAQ (BX)(place*4), AX; \
	ADD_PACK(0, Y8, Y0); \
	ADD_PACK(32, Y8, Y1); \
	ADD_PACK(64, Y9, Y0); \
	ADD_PACK(96, Y9, Y1)

TEXT ·spread16AVX2(SB), NOSPLIT, $8-48
	ENTER_RUN

ray:
	MOVQ    R13, CX
	VMOVUPS (SI), Y0
	VMOVUPS 32(SI), Y1

step:
	PLACES
	SPREAD16(R8, 0)
	SPREAD16(R9, 1)
	SPREAD16(R10, 2)
	SPREAD16(R11, 3)
	NEXT_STEPS(32)
	NEXT_RAY(64)
