// Products with one cell of the cpu layout. cell.go has the same in plain Go.

#include "textflag.h"
#include "denormals_amd64.h"

// SI: the bundle's head. R13: the end of the heads. DI, DX: the end of the bundle's
// indices and values. CX: the step, in bytes of indices before that end.
// BX: the tile. R12: the rows. Y15: the turn.
#define ENTER \
	FLUSH_DENORMALS; \
	MOVQ    heads+0(FP), SI; \
	MOVQ    words+8(FP), R13; \
	LEAQ    (SI)(R13*4), R13; \
	MOVQ    index+16(FP), DI; \
	MOVQ    value+24(FP), DX; \
	MOVQ    tile+32(FP), BX; \
	MOVQ    rows+40(FP), R12; \
	MOVQ    turn+48(FP), AX; \
	VMOVDQU (AX), Y15

#define FIRST_STEP \
	MOVL 16(SI), CX; \
	SHLQ $3, CX; \
	ADDQ CX, DI; \
	LEAQ (DX)(CX*2), DX; \
	NEGQ CX

// SLOTS puts a step's four indices in R8 to R11, and asks for later steps.
#define SLOTS \
	PREFETCHT0 1024(DI)(CX*1); \
	PREFETCHT0 2048(DX)(CX*2); \
	MOVWLZX    0(DI)(CX*1), R8; \
	MOVWLZX    2(DI)(CX*1), R9; \
	MOVWLZX    4(DI)(CX*1), R10; \
	MOVWLZX    6(DI)(CX*1), R11

#define ROWS \
	MOVL 0(SI), R8; \
	MOVL 4(SI), R9; \
	MOVL 8(SI), R10; \
	MOVL 12(SI), R11

// SCALE turns rows of 2^bits bytes into offsets.
#define SCALE(bits) \
	SHLQ $bits, R8; \
	SHLQ $bits, R9; \
	SHLQ $bits, R10; \
	SHLQ $bits, R11

// FETCH_ROWS asks for the rows of the bundle layout.BundlesAhead on.
#define FETCH_ROWS(bits) \
	MOVL 40(SI), R8; \
	MOVL 44(SI), R9; \
	MOVL 48(SI), R10; \
	MOVL 52(SI), R11; \
	SCALE(bits); \
	PREFETCHT0 (R12)(R8*1); \
	PREFETCHT0 (R12)(R9*1); \
	PREFETCHT0 (R12)(R10*1); \
	PREFETCHT0 (R12)(R11*1)

#define WEIGHTS \
	VBROADCASTSS 0(DX)(CX*2), Y8; \
	VBROADCASTSS 4(DX)(CX*2), Y9; \
	VBROADCASTSS 8(DX)(CX*2), Y10; \
	VBROADCASTSS 12(DX)(CX*2), Y11

#define ZERO(a, b, c, d) \
	VXORPS a, a, a; \
	VXORPS b, b, b; \
	VXORPS c, c, c; \
	VXORPS d, d, d

#define NEXT_STEP \
	ADDQ $8, CX; \
	JNZ  step

#define NEXT_BUNDLE \
	ADDQ $20, SI; \
	CMPQ SI, R13; \
	JB   bundle; \
	RESTORE_AND_RETURN

// GATHER adds the weighted pack at byte off of each slot to that segment's sum.
#define GATHER(off, a, b, c, d) \
	VFMADD231PS off(BX)(R8*8), Y8, a; \
	VFMADD231PS off(BX)(R9*8), Y9, b; \
	VFMADD231PS off(BX)(R10*8), Y10, c; \
	VFMADD231PS off(BX)(R11*8), Y11, d

#define ADD_TO_ROW(at, sum) \
	VPERMPS sum, Y15, sum; \
	VADDPS  at, sum, sum; \
	VMOVUPS sum, at

#define ADD_TO_ROWS(off, a, b, c, d) \
	ADD_TO_ROW(off(R12)(R8*1), a); \
	ADD_TO_ROW(off(R12)(R9*1), b); \
	ADD_TO_ROW(off(R12)(R10*1), c); \
	ADD_TO_ROW(off(R12)(R11*1), d)

#define LOAD_ROWS(off, a, b, c, d) \
	VPERMPS off(R12)(R8*1), Y15, a; \
	VPERMPS off(R12)(R9*1), Y15, b; \
	VPERMPS off(R12)(R10*1), Y15, c; \
	VPERMPS off(R12)(R11*1), Y15, d

#define SCATTER(at, weight, y) \
	VMOVUPS     at, Y12; \
	VFMADD231PS weight, y, Y12; \
	VMOVUPS     Y12, at

#define ADD_TO_NUMBER(row, sum) \
	VADDSS (R12)(row*4), sum, sum; \
	VMOVSS sum, (R12)(row*4)

#define SCATTER_NUMBER(slot, off, y) \
	VMOVSS      (BX)(slot*4), X12; \
	VFMADD231SS off(DX)(CX*2), y, X12; \
	VMOVSS      X12, (BX)(slot*4)

TEXT ·forward1AVX2(SB), NOSPLIT, $8-56
	ENTER

bundle:
	FIRST_STEP
	VXORPS X0, X0, X0

step:
	SLOTS
	VMOVSS      (BX)(R8*4), X4
	VINSERTPS   $0x10, (BX)(R9*4), X4, X4
	VINSERTPS   $0x20, (BX)(R10*4), X4, X4
	VINSERTPS   $0x30, (BX)(R11*4), X4, X4
	VFMADD231PS (DX)(CX*2), X4, X0
	NEXT_STEP
	ROWS
	VPERMILPS   $1, X0, X1
	VPERMILPS   $2, X0, X2
	VPERMILPS   $3, X0, X3
	ADD_TO_NUMBER(R8, X0)
	ADD_TO_NUMBER(R9, X1)
	ADD_TO_NUMBER(R10, X2)
	ADD_TO_NUMBER(R11, X3)
	NEXT_BUNDLE

TEXT ·back1AVX2(SB), NOSPLIT, $8-56
	ENTER

bundle:
	FIRST_STEP
	ROWS
	VMOVSS (R12)(R8*4), X0
	VMOVSS (R12)(R9*4), X1
	VMOVSS (R12)(R10*4), X2
	VMOVSS (R12)(R11*4), X3

step:
	SLOTS
	SCATTER_NUMBER(R8, 0, X0)
	SCATTER_NUMBER(R9, 4, X1)
	SCATTER_NUMBER(R10, 8, X2)
	SCATTER_NUMBER(R11, 12, X3)
	NEXT_STEP
	NEXT_BUNDLE

TEXT ·forward8AVX2(SB), NOSPLIT, $8-56
	ENTER

bundle:
	FETCH_ROWS(5)
	FIRST_STEP
	ZERO(Y0, Y1, Y2, Y3)

step:
	SLOTS
	WEIGHTS
	GATHER(0, Y0, Y1, Y2, Y3)
	NEXT_STEP
	ROWS
	SCALE(5)
	ADD_TO_ROWS(0, Y0, Y1, Y2, Y3)
	NEXT_BUNDLE

TEXT ·back8AVX2(SB), NOSPLIT, $8-56
	ENTER

bundle:
	FETCH_ROWS(5)
	FIRST_STEP
	ROWS
	SCALE(5)
	LOAD_ROWS(0, Y0, Y1, Y2, Y3)

step:
	SLOTS
	WEIGHTS
	SCATTER((BX)(R8*8), Y8, Y0)
	SCATTER((BX)(R9*8), Y9, Y1)
	SCATTER((BX)(R10*8), Y10, Y2)
	SCATTER((BX)(R11*8), Y11, Y3)
	NEXT_STEP
	NEXT_BUNDLE

TEXT ·forward16AVX2(SB), NOSPLIT, $8-56
	ENTER

bundle:
	FETCH_ROWS(6)
	FIRST_STEP
	ZERO(Y0, Y1, Y2, Y3)
	ZERO(Y4, Y5, Y6, Y7)

step:
	SLOTS
	WEIGHTS
	GATHER(0, Y0, Y1, Y2, Y3)
	GATHER(32, Y4, Y5, Y6, Y7)
	NEXT_STEP
	ROWS
	SCALE(6)
	ADD_TO_ROWS(0, Y0, Y1, Y2, Y3)
	ADD_TO_ROWS(32, Y4, Y5, Y6, Y7)
	NEXT_BUNDLE

#define SCATTER_TWO(slot, weight, a, b) \
	LEAQ        (BX)(slot*8), slot; \
	VMOVUPS     (slot), Y12; \
	VMOVUPS     32(slot), Y13; \
	VFMADD231PS weight, a, Y12; \
	VFMADD231PS weight, b, Y13; \
	VMOVUPS     Y12, (slot); \
	VMOVUPS     Y13, 32(slot)

TEXT ·back16AVX2(SB), NOSPLIT, $8-56
	ENTER

bundle:
	FETCH_ROWS(6)
	FIRST_STEP
	ROWS
	SCALE(6)
	LOAD_ROWS(0, Y0, Y1, Y2, Y3)
	LOAD_ROWS(32, Y4, Y5, Y6, Y7)

step:
	SLOTS
	WEIGHTS
	SCATTER_TWO(R8, Y8, Y0, Y4)
	SCATTER_TWO(R9, Y9, Y1, Y5)
	SCATTER_TWO(R10, Y10, Y2, Y6)
	SCATTER_TWO(R11, Y11, Y3, Y7)
	NEXT_STEP
	NEXT_BUNDLE

// A braid's step has one index, so CX counts 2 bytes a step.
#define FIRST_BRAID_STEP \
	MOVL 16(SI), CX; \
	SHLQ $1, CX; \
	ADDQ CX, DI; \
	LEAQ (DX)(CX*8), DX; \
	NEGQ CX

// BRAID_STEP loads the step's slot, at R8, into Y12 and Y13, and its weights into Y8 to Y11.
#define BRAID_STEP \
	PREFETCHT0   2048(DX)(CX*8); \
	MOVWLZX      (DI)(CX*1), R8; \
	VBROADCASTSS 0(DX)(CX*8), Y8; \
	VBROADCASTSS 4(DX)(CX*8), Y9; \
	VBROADCASTSS 8(DX)(CX*8), Y10; \
	VBROADCASTSS 12(DX)(CX*8), Y11; \
	VMOVUPS      (BX)(R8*8), Y12; \
	VMOVUPS      32(BX)(R8*8), Y13

#define TO_SUMS(x, a, b, c, d) \
	VFMADD231PS x, Y8, a; \
	VFMADD231PS x, Y9, b; \
	VFMADD231PS x, Y10, c; \
	VFMADD231PS x, Y11, d

#define TO_SLOT(x, a, b, c, d) \
	VFMADD231PS a, Y8, x; \
	VFMADD231PS b, Y9, x; \
	VFMADD231PS c, Y10, x; \
	VFMADD231PS d, Y11, x

TEXT ·forwardBraidsAVX2(SB), NOSPLIT, $8-56
	ENTER

bundle:
	FETCH_ROWS(6)
	FIRST_BRAID_STEP
	ZERO(Y0, Y1, Y2, Y3)
	ZERO(Y4, Y5, Y6, Y7)

step:
	BRAID_STEP
	TO_SUMS(Y12, Y0, Y1, Y2, Y3)
	TO_SUMS(Y13, Y4, Y5, Y6, Y7)
	ADDQ $2, CX
	JNZ  step
	ROWS
	SCALE(6)
	ADD_TO_ROWS(0, Y0, Y1, Y2, Y3)
	ADD_TO_ROWS(32, Y4, Y5, Y6, Y7)
	NEXT_BUNDLE

TEXT ·backBraidsAVX2(SB), NOSPLIT, $8-56
	ENTER

bundle:
	FETCH_ROWS(6)
	FIRST_BRAID_STEP
	ROWS
	SCALE(6)
	LOAD_ROWS(0, Y0, Y1, Y2, Y3)
	LOAD_ROWS(32, Y4, Y5, Y6, Y7)

step:
	BRAID_STEP
	TO_SLOT(Y12, Y0, Y1, Y2, Y3)
	TO_SLOT(Y13, Y4, Y5, Y6, Y7)
	VMOVUPS Y12, (BX)(R8*8)
	VMOVUPS Y13, 32(BX)(R8*8)
	ADDQ    $2, CX
	JNZ     step
	NEXT_BUNDLE
