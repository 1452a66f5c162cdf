// The operations of formulas, on 8 float32 at a time. loops.go has the same in plain Go.

#include "textflag.h"
#include "denormals_amd64.h"

// ENTER leaves Y15 zero. LOOP loads the first operand into Y0, and DONE stores Y0.
#define ENTER \
	FLUSH_DENORMALS; \
	MOVQ   to+0(FP), DI; \
	MOVQ   a+8(FP), SI; \
	MOVQ   b+16(FP), DX; \
	MOVQ   c+24(FP), R8; \
	MOVQ   n+32(FP), CX; \
	XORQ   BX, BX; \
	VXORPS Y15, Y15, Y15

#define LOOP loop: VMOVUPS (SI)(BX*4), Y0
#define SECOND (DX)(BX*4)
#define THIRD (R8)(BX*4)

#define DONE \
	VMOVUPS Y0, (DI)(BX*4); \
	ADDQ    $8, BX; \
	CMPQ    BX, CX; \
	JB      loop; \
	RESTORE_AND_RETURN

// SPLAT fills a register with the given bits.
#define SPLAT(bits, x, y) \
	MOVL         $bits, AX; \
	VMOVD        AX, x; \
	VPBROADCASTD x, y

// The predicates of VCMPPS.
#define EQUAL $0x00
#define LESS $0x11
#define NOT_LESS $0x15
#define GREATER $0x1e

TEXT ·addAVX2(SB), NOSPLIT, $8-40
	ENTER
	LOOP
	VADDPS SECOND, Y0, Y0
	DONE

TEXT ·subAVX2(SB), NOSPLIT, $8-40
	ENTER
	LOOP
	VSUBPS SECOND, Y0, Y0
	DONE

TEXT ·mulAVX2(SB), NOSPLIT, $8-40
	ENTER
	LOOP
	VMULPS SECOND, Y0, Y0
	DONE

TEXT ·divAVX2(SB), NOSPLIT, $8-40
	ENTER
	LOOP
	VCMPPS  EQUAL, SECOND, Y15, Y1
	VDIVPS  SECOND, Y0, Y0
	VANDNPS Y0, Y1, Y0
	DONE

// Where either is NaN, VMINPS and VMAXPS give the operand written first.
TEXT ·minAVX2(SB), NOSPLIT, $8-40
	ENTER
	LOOP
	VMOVUPS SECOND, Y1
	VMINPS  Y0, Y1, Y0
	DONE

TEXT ·maxAVX2(SB), NOSPLIT, $8-40
	ENTER
	LOOP
	VMOVUPS SECOND, Y1
	VMAXPS  Y0, Y1, Y0
	DONE

TEXT ·lessAVX2(SB), NOSPLIT, $8-40
	ENTER
	SPLAT(0x3f800000, X14, Y14) // 1
	LOOP
	VCMPPS LESS, SECOND, Y0, Y0
	VANDPS Y14, Y0, Y0
	DONE

TEXT ·chooseAVX2(SB), NOSPLIT, $8-40
	ENTER
	LOOP
	VCMPPS    GREATER, Y15, Y0, Y0
	VMOVUPS   THIRD, Y1
	VBLENDVPS Y0, SECOND, Y1, Y0
	DONE

TEXT ·absAVX2(SB), NOSPLIT, $8-40
	ENTER
	SPLAT(0x7fffffff, X14, Y14)
	LOOP
	VANDPS Y14, Y0, Y0
	DONE

TEXT ·sqrtAVX2(SB), NOSPLIT, $8-40
	ENTER
	LOOP
	VSQRTPS Y0, Y0
	DONE

// HORNER does Y2 = Y2*x + table[i].
#define HORNER(x, table, i) \
	VBROADCASTSS table<>+(4*i)(SB), Y3; \
	VFMADD213PS  Y3, x, Y2

// 1/k! for k from 7 down to 0.
DATA expTerms<>+0(SB)/4, $1.984126984e-4
DATA expTerms<>+4(SB)/4, $1.388888889e-3
DATA expTerms<>+8(SB)/4, $8.333333333e-3
DATA expTerms<>+12(SB)/4, $4.166666667e-2
DATA expTerms<>+16(SB)/4, $1.666666667e-1
DATA expTerms<>+20(SB)/4, $0.5
DATA expTerms<>+24(SB)/4, $1.0
DATA expTerms<>+28(SB)/4, $1.0
GLOBL expTerms<>(SB), RODATA|NOPTR, $32

// ln 2 is split in two, so that a whole number times the first part is exact.
#define LN2_HIGH 0x3f318000
#define LN2_LOW 0xb95e8083

// exp(a) = 2^k exp(r), where k is a/ln 2 rounded, and r = a - k ln 2 is small enough for Taylor's series.
TEXT ·expAVX2(SB), NOSPLIT, $8-40
	ENTER
	SPLAT(0x42c80000, X14, Y14) // 100: past it the result is infinite
	SPLAT(0xc2c80000, X13, Y13) // -100: below it the result is 0
	SPLAT(0x3fb8aa3b, X12, Y12) // 1/ln 2
	SPLAT(LN2_HIGH, X11, Y11)
	SPLAT(LN2_LOW, X10, Y10)
	SPLAT(127, X9, Y9)
	LOOP
	VMINPS       Y0, Y14, Y0
	VMAXPS       Y0, Y13, Y0
	VMULPS       Y12, Y0, Y1
	VCVTPS2DQ    Y1, Y4
	VCVTDQ2PS    Y4, Y1
	VFNMADD231PS Y11, Y1, Y0
	VFNMADD231PS Y10, Y1, Y0
	VBROADCASTSS expTerms<>(SB), Y2
	HORNER(Y0, expTerms, 1)
	HORNER(Y0, expTerms, 2)
	HORNER(Y0, expTerms, 3)
	HORNER(Y0, expTerms, 4)
	HORNER(Y0, expTerms, 5)
	HORNER(Y0, expTerms, 6)
	HORNER(Y0, expTerms, 7)

	// 2^k goes on in two halves, since k may pass the exponent's range.
	VPSRAD $1, Y4, Y5
	VPSUBD Y5, Y4, Y4
	VPADDD Y9, Y4, Y4
	VPADDD Y9, Y5, Y5
	VPSLLD $23, Y4, Y4
	VPSLLD $23, Y5, Y5
	VMULPS Y4, Y2, Y2
	VMULPS Y5, Y2, Y0
	DONE

// 2/k for odd k from 9 down to 1.
DATA logTerms<>+0(SB)/4, $0.2222222222
DATA logTerms<>+4(SB)/4, $0.2857142857
DATA logTerms<>+8(SB)/4, $0.4
DATA logTerms<>+12(SB)/4, $0.6666666667
DATA logTerms<>+16(SB)/4, $2.0
GLOBL logTerms<>(SB), RODATA|NOPTR, $20

// log(a) = k ln 2 + 2 atanh((m-1)/(m+1)), where a = 2^k m, and m lies between √½ and √2.
TEXT ·logAVX2(SB), NOSPLIT, $8-40
	ENTER
	SPLAT(0x3f3504f3, X14, Y14) // √½
	SPLAT(0x3f800000, X13, Y13) // 1
	SPLAT(0x7f800000, X12, Y12) // infinity
	SPLAT(LN2_HIGH, X11, Y11)
	SPLAT(LN2_LOW, X10, Y10)
	SPLAT(0xff800000, X9, Y9)   // -infinity
	LOOP
	VPSUBD       Y14, Y0, Y4
	VPSRAD       $23, Y4, Y4
	VPSLLD       $23, Y4, Y1
	VPSUBD       Y1, Y0, Y1
	VCVTDQ2PS    Y4, Y4
	VADDPS       Y13, Y1, Y5
	VSUBPS       Y13, Y1, Y1
	VDIVPS       Y5, Y1, Y1
	VMULPS       Y1, Y1, Y5
	VBROADCASTSS logTerms<>(SB), Y2
	HORNER(Y5, logTerms, 1)
	HORNER(Y5, logTerms, 2)
	HORNER(Y5, logTerms, 3)
	HORNER(Y5, logTerms, 4)
	VMULPS       Y1, Y2, Y2
	VFMADD231PS  Y10, Y4, Y2
	VFMADD231PS  Y11, Y4, Y2

	// 0 gives -infinity, a negative number gives NaN, and infinity and NaN stay.
	VCMPPS    EQUAL, Y15, Y0, Y1
	VBLENDVPS Y1, Y9, Y2, Y2
	VCMPPS    LESS, Y15, Y0, Y1
	VORPS     Y1, Y2, Y2
	VCMPPS    NOT_LESS, Y12, Y0, Y1
	VBLENDVPS Y1, Y0, Y2, Y0
	DONE
