// Transposes of a row of blocks of 8 x 8 numbers, between a natural table and lines.

#include "textflag.h"
#include "denormals_amd64.h"

// SI and DI: a block's first row in the source and in the target. R8 and R9: their strides, in bytes.
// R10 and R11: three times those. CX: blocks left.
#define ENTER(source, sourceStride, target, targetStride) \
	MOVQ source, SI; \
	MOVQ sourceStride, R8; \
	MOVQ target, DI; \
	MOVQ targetStride, R9; \
	MOVQ blocks+32(FP), CX; \
	SHLQ $2, R8; \
	SHLQ $2, R9; \
	LEAQ (R8)(R8*2), R10; \
	LEAQ (R9)(R9*2), R11

// FOUR reads four columns of the source's block into Y0 to Y3. BX is its fifth row.
#define FOUR(offset) \
	VMOVUPS     offset(SI), X0; \
	VMOVUPS     offset(SI)(R8*1), X1; \
	VMOVUPS     offset(SI)(R8*2), X2; \
	VMOVUPS     offset(SI)(R10*1), X3; \
	VINSERTF128 $1, offset(BX), Y0, Y0; \
	VINSERTF128 $1, offset(BX)(R8*1), Y1, Y1; \
	VINSERTF128 $1, offset(BX)(R8*2), Y2, Y2; \
	VINSERTF128 $1, offset(BX)(R10*1), Y3, Y3; \
	VUNPCKLPS   Y1, Y0, Y4; \
	VUNPCKHPS   Y1, Y0, Y5; \
	VUNPCKLPS   Y3, Y2, Y6; \
	VUNPCKHPS   Y3, Y2, Y7; \
	VUNPCKLPD   Y6, Y4, Y0; \
	VUNPCKHPD   Y6, Y4, Y1; \
	VUNPCKLPD   Y7, Y5, Y2; \
	VUNPCKHPD   Y7, Y5, Y3

#define STORE(rows) \
	VMOVUPS Y0, (rows); \
	VMOVUPS Y1, (rows)(R9*1); \
	VMOVUPS Y2, (rows)(R9*2); \
	VMOVUPS Y3, (rows)(R11*1)

#define ADD(rows) \
	VADDPS (rows), Y0, Y0; \
	VADDPS (rows)(R9*1), Y1, Y1; \
	VADDPS (rows)(R9*2), Y2, Y2; \
	VADDPS (rows)(R11*1), Y3, Y3; \
	STORE(rows)

#define BLOCK(PUT) \
	LEAQ (SI)(R8*4), BX; \
	LEAQ (DI)(R9*4), DX; \
	FOUR(0); \
	PUT(DI); \
	FOUR(16); \
	PUT(DX)

TEXT ·makeLinesAVX2(SB), NOSPLIT, $0-40
	ENTER(natural+0(FP), naturalStride+8(FP), lines+16(FP), linesStride+24(FP))

block:
	BLOCK(STORE)
	ADDQ $32, SI
	LEAQ (DI)(R9*8), DI
	DECQ CX
	JNZ  block
	VZEROUPPER
	RET

TEXT ·addLinesAVX2(SB), NOSPLIT, $8-40
	FLUSH_DENORMALS
	ENTER(lines+16(FP), linesStride+24(FP), natural+0(FP), naturalStride+8(FP))

block:
	BLOCK(ADD)
	LEAQ (SI)(R8*8), SI
	ADDQ $32, DI
	DECQ CX
	JNZ  block
	RESTORE_AND_RETURN
