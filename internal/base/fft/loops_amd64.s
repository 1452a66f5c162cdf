#include "textflag.h"

// A pass keeps leg n's real part in Y(2n) and its imaginary part in Y(2n+1).
// AX is leg 0, BX the bytes between legs, R8 three times that, SI the twiddles, DI the factors.

#define EACH_BUTTERFLY \
	MOVQ line+0(FP), AX; \
	MOVQ twiddles+8(FP), R10; \
	MOVQ span+16(FP), R11; \
	MOVQ blocks+24(FP), R9; \
	MOVQ factors+32(FP), DI; \
	MOVQ R11, BX; \
	SHLQ $6, BX; \
	LEAQ (BX)(BX*2), R8; \
block: \
	MOVQ R10, SI; \
	MOVQ R11, CX; \
butterfly:

#define NEXT(twiddleBytes, lastLeg) \
	ADDQ $64, AX; \
	ADDQ $twiddleBytes, SI; \
	DECQ CX; \
	JNZ  butterfly; \
	LEAQ lastLeg, AX; \
	DECQ R9; \
	JNZ  block; \
	VZEROUPPER; \
	RET

#define LOAD2(re, im) VMOVUPS re(AX), Y0; VMOVUPS im(AX), Y1; VMOVUPS re(AX)(BX*1), Y2; VMOVUPS im(AX)(BX*1), Y3
#define LOAD3(re, im) LOAD2(re, im); VMOVUPS re(AX)(BX*2), Y4; VMOVUPS im(AX)(BX*2), Y5
#define LOAD4(re, im) LOAD3(re, im); VMOVUPS re(AX)(R8*1), Y6; VMOVUPS im(AX)(R8*1), Y7
#define LOAD5(re, im) LOAD4(re, im); VMOVUPS re(AX)(BX*4), Y8; VMOVUPS im(AX)(BX*4), Y9

#define STORE2(re, im) VMOVUPS Y0, re(AX); VMOVUPS Y1, im(AX); VMOVUPS Y2, re(AX)(BX*1); VMOVUPS Y3, im(AX)(BX*1)
#define STORE3(re, im) STORE2(re, im); VMOVUPS Y4, re(AX)(BX*2); VMOVUPS Y5, im(AX)(BX*2)
#define STORE4(re, im) STORE3(re, im); VMOVUPS Y6, re(AX)(R8*1); VMOVUPS Y7, im(AX)(R8*1)
#define STORE5(re, im) STORE4(re, im); VMOVUPS Y8, re(AX)(BX*4); VMOVUPS Y9, im(AX)(BX*4)

#define TURN(re, im, cos, sin) \
	VBROADCASTSS cos(SI), Y13; \
	VBROADCASTSS sin(SI), Y14; \
	VMULPS       Y14, im, Y15; \
	VMULPS       Y13, im, im; \
	VFMADD231PS  Y14, re, im; \
	VFMSUB213PS  Y15, Y13, re

#define TURN2 TURN(Y2, Y3, 0, 4)
#define TURN3 TURN2; TURN(Y4, Y5, 8, 12)
#define TURN4 TURN3; TURN(Y6, Y7, 16, 20)
#define TURN5 TURN4; TURN(Y8, Y9, 24, 28)

// SUM_DIFF sets sum = a + b and diff = a - b. Only sum may be a or b.
#define SUM_DIFF(a, b, sum, diff) VSUBPS b, a, diff; VADDPS b, a, sum

#define BUTTERFLY2 \
	SUM_DIFF(Y0, Y2, Y0, Y8); \
	SUM_DIFF(Y1, Y3, Y1, Y9); \
	VMOVAPS Y8, Y2; \
	VMOVAPS Y9, Y3

// PART3 takes one part of the legs. It leaves their sum in x0, x0 - (x1 + x2)/2 in middle, and sin 60 (x1 - x2) in side.
#define PART3(x0, x1, x2, middle, side) \
	SUM_DIFF(x1, x2, middle, side); \
	VMOVAPS      x0, Y15; \
	VADDPS       middle, x0, x0; \
	VFNMADD132PS 0(DI), Y15, middle; \
	VMULPS       32(DI), side, side

#define BUTTERFLY3 \
	PART3(Y0, Y2, Y4, Y8, Y10); \
	PART3(Y1, Y3, Y5, Y9, Y11); \
	SUM_DIFF(Y8, Y11, Y2, Y4); \
	SUM_DIFF(Y9, Y10, Y5, Y3)

#define BUTTERFLY4 \
	SUM_DIFF(Y0, Y4, Y8, Y10); \
	SUM_DIFF(Y1, Y5, Y9, Y11); \
	SUM_DIFF(Y2, Y6, Y0, Y12); \
	SUM_DIFF(Y3, Y7, Y1, Y13); \
	SUM_DIFF(Y8, Y0, Y0, Y4); \
	SUM_DIFF(Y9, Y1, Y1, Y5); \
	SUM_DIFF(Y10, Y13, Y2, Y6); \
	SUM_DIFF(Y11, Y12, Y7, Y3)

// PART5 leaves the legs' sum in x0, the cosines' terms in x1 and x2, and the sines' in side1 and side2.
#define PART5(x0, x1, x2, x3, x4, side1, side2) \
	SUM_DIFF(x1, x4, Y14, side2); \
	SUM_DIFF(x2, x3, Y15, x4); \
	VMOVAPS      x0, x1; \
	VMOVAPS      x0, x2; \
	VFMADD231PS  64(DI), Y14, x1; \
	VFMADD231PS  96(DI), Y15, x1; \
	VFMADD231PS  96(DI), Y14, x2; \
	VFMADD231PS  64(DI), Y15, x2; \
	VADDPS       Y14, x0, x0; \
	VADDPS       Y15, x0, x0; \
	VMULPS       128(DI), side2, side1; \
	VMULPS       160(DI), side2, side2; \
	VFMADD231PS  160(DI), x4, side1; \
	VFNMADD231PS 128(DI), x4, side2

#define BUTTERFLY5 \
	PART5(Y0, Y2, Y4, Y6, Y8, Y10, Y12); \
	PART5(Y1, Y3, Y5, Y7, Y9, Y11, Y13); \
	SUM_DIFF(Y2, Y11, Y2, Y8); \
	SUM_DIFF(Y4, Y13, Y4, Y6); \
	VADDPS Y10, Y3, Y9; \
	VSUBPS Y10, Y3, Y3; \
	VADDPS Y12, Y5, Y7; \
	VSUBPS Y12, Y5, Y5

TEXT ·forward2(SB), NOSPLIT, $0-40
	EACH_BUTTERFLY
	LOAD2(0, 32); BUTTERFLY2; TURN2; STORE2(0, 32)
	NEXT(8, (AX)(BX*1))

TEXT ·backward2(SB), NOSPLIT, $0-40
	EACH_BUTTERFLY
	LOAD2(32, 0); TURN2; BUTTERFLY2; STORE2(32, 0)
	NEXT(8, (AX)(BX*1))

TEXT ·forward3(SB), NOSPLIT, $0-40
	EACH_BUTTERFLY
	LOAD3(0, 32); BUTTERFLY3; TURN3; STORE3(0, 32)
	NEXT(16, (AX)(BX*2))

TEXT ·backward3(SB), NOSPLIT, $0-40
	EACH_BUTTERFLY
	LOAD3(32, 0); TURN3; BUTTERFLY3; STORE3(32, 0)
	NEXT(16, (AX)(BX*2))

TEXT ·forward4(SB), NOSPLIT, $0-40
	EACH_BUTTERFLY
	LOAD4(0, 32); BUTTERFLY4; TURN4; STORE4(0, 32)
	NEXT(24, (AX)(R8*1))

TEXT ·backward4(SB), NOSPLIT, $0-40
	EACH_BUTTERFLY
	LOAD4(32, 0); TURN4; BUTTERFLY4; STORE4(32, 0)
	NEXT(24, (AX)(R8*1))

TEXT ·forward5(SB), NOSPLIT, $0-40
	EACH_BUTTERFLY
	LOAD5(0, 32); BUTTERFLY5; TURN5; STORE5(0, 32)
	NEXT(32, (AX)(BX*4))

TEXT ·backward5(SB), NOSPLIT, $0-40
	EACH_BUTTERFLY
	LOAD5(32, 0); TURN5; BUTTERFLY5; STORE5(32, 0)
	NEXT(32, (AX)(BX*4))

TEXT ·scaleAVX2(SB), NOSPLIT, $0-24
	MOVQ line+0(FP), AX
	MOVQ by+8(FP), SI
	MOVQ n+16(FP), CX

sample:
	VBROADCASTSS (SI), Y0
	VMULPS       (AX), Y0, Y1
	VMULPS       32(AX), Y0, Y2
	VMOVUPS      Y1, (AX)
	VMOVUPS      Y2, 32(AX)
	ADDQ         $64, AX
	ADDQ         $4, SI
	DECQ         CX
	JNZ          sample
	VZEROUPPER
	RET

TEXT ·addShapesAVX2(SB), NOSPLIT, $0-40
	MOVQ    line+0(FP), AX
	MOVQ    a+8(FP), SI
	MOVQ    b+16(FP), DI
	MOVQ    sizes+24(FP), DX
	MOVQ    n+32(FP), CX
	VMOVUPS (DX), Y4
	VMOVUPS 32(DX), Y5
	VMOVUPS 64(DX), Y6
	VMOVUPS 96(DX), Y7
	XORQ    BX, BX

sample:
	VBROADCASTSS (SI)(BX*4), Y0
	VBROADCASTSS (DI)(BX*4), Y1
	VMOVUPS      (AX), Y2
	VMOVUPS      32(AX), Y3
	VFMADD231PS  Y0, Y4, Y2
	VFMADD231PS  Y0, Y5, Y3
	VFMADD231PS  Y1, Y6, Y2
	VFMADD231PS  Y1, Y7, Y3
	VMOVUPS      Y2, (AX)
	VMOVUPS      Y3, 32(AX)
	ADDQ         $64, AX
	INCQ         BX
	CMPQ         BX, CX
	JLT          sample
	VZEROUPPER
	RET

TEXT ·multiplyAVX2(SB), NOSPLIT, $0-40
	MOVQ         to+0(FP), AX
	MOVQ         a+8(FP), SI
	MOVQ         b+16(FP), DI
	VBROADCASTSS factor+24(FP), Y1
	MOVQ         n+32(FP), CX
	XORQ         BX, BX

eight:
	VMOVUPS (SI)(BX*4), Y0
	VMULPS  (DI)(BX*4), Y0, Y0
	VMULPS  Y1, Y0, Y0
	VMOVUPS Y0, (AX)(BX*4)
	ADDQ    $8, BX
	CMPQ    BX, CX
	JLT     eight
	VZEROUPPER
	RET

// TRANSPOSE4 transposes the squares in both halves of Y0 to Y3.
#define TRANSPOSE4 \
	VUNPCKLPS Y1, Y0, Y4; \
	VUNPCKHPS Y1, Y0, Y5; \
	VUNPCKLPS Y3, Y2, Y6; \
	VUNPCKHPS Y3, Y2, Y7; \
	VUNPCKLPD Y6, Y4, Y0; \
	VUNPCKHPD Y6, Y4, Y1; \
	VUNPCKLPD Y7, Y5, Y2; \
	VUNPCKHPD Y7, Y5, Y3

// FOUR_COLUMNS turns four columns of the rows at SI and R12 into the four rows at to.
#define FOUR_COLUMNS(at, to) \
	VMOVUPS     at(SI), X0; \
	VMOVUPS     at(SI)(R9*1), X1; \
	VMOVUPS     at(SI)(R9*2), X2; \
	VMOVUPS     at(SI)(R10*1), X3; \
	VINSERTF128 $1, at(R12), Y0, Y0; \
	VINSERTF128 $1, at(R12)(R9*1), Y1, Y1; \
	VINSERTF128 $1, at(R12)(R9*2), Y2, Y2; \
	VINSERTF128 $1, at(R12)(R10*1), Y3, Y3; \
	TRANSPOSE4; \
	VMOVUPS     Y0, (to); \
	VMOVUPS     Y1, (to)(BX*1); \
	VMOVUPS     Y2, (to)(BX*2); \
	VMOVUPS     Y3, (to)(R8*1)

TEXT ·transposeAVX2(SB), NOSPLIT, $0-56
	MOVQ to+0(FP), DI
	MOVQ toRow+8(FP), BX
	MOVQ toNext+16(FP), DX
	MOVQ from+24(FP), SI
	MOVQ fromRow+32(FP), R9
	MOVQ fromNext+40(FP), R11
	MOVQ count+48(FP), CX
	SHLQ $2, BX
	SHLQ $2, R9
	LEAQ (BX)(BX*2), R8
	LEAQ (R9)(R9*2), R10

square:
	LEAQ (SI)(R9*4), R12
	LEAQ (DI)(BX*4), R13
	FOUR_COLUMNS(0, DI)
	FOUR_COLUMNS(16, R13)
	LEAQ (SI)(R11*4), SI
	LEAQ (DI)(DX*4), DI
	DECQ CX
	JNZ  square
	VZEROUPPER
	RET

#define PICK(at, to) MOVL at(BX), to; SHLQ $6, to; ADDQ SI, to

// FOUR_LANES turns four lanes of the picked samples into one part of four samples.
#define FOUR_LANES(at, to) \
	VMOVUPS     at(AX), X0; \
	VMOVUPS     at(R8), X1; \
	VMOVUPS     at(R9), X2; \
	VMOVUPS     at(R10), X3; \
	VINSERTF128 $1, at(R11), Y0, Y0; \
	VINSERTF128 $1, at(R12), Y1, Y1; \
	VINSERTF128 $1, at(R13), Y2, Y2; \
	VINSERTF128 $1, at(R14), Y3, Y3; \
	TRANSPOSE4; \
	VMOVUPS     Y0, to(DI); \
	VMOVUPS     Y1, (to+64)(DI); \
	VMOVUPS     Y2, (to+128)(DI); \
	VMOVUPS     Y3, (to+192)(DI)

TEXT ·transposePickedAVX2(SB), NOSPLIT, $0-40
	MOVQ to+0(FP), DI
	MOVQ next+8(FP), DX
	MOVQ line+16(FP), SI
	MOVQ places+24(FP), BX
	MOVQ count+32(FP), CX
	SHLQ $6, DX

square:
	PICK(0, AX); PICK(4, R8); PICK(8, R9); PICK(12, R10)
	PICK(16, R11); PICK(20, R12); PICK(24, R13); PICK(28, R14)
	FOUR_LANES(0, 0)
	FOUR_LANES(32, 32)
	FOUR_LANES(16, 256)
	FOUR_LANES(48, 288)
	ADDQ $32, BX
	ADDQ DX, DI
	DECQ CX
	JNZ  square
	VZEROUPPER
	RET
