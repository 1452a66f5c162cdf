// The hot loops of filtered back projection. raysteps.go has the same in plain Go.

#include "textflag.h"
#include "denormals_amd64.h"
#include "raysteps_amd64.h"

// SI: the sums. BX: the pixels. DI: at. DX and R13: the two parts of the shares. CX: cells left.
#define ENTER_SMEAR \
	FLUSH_DENORMALS; \
	MOVQ sums+0(FP), SI; \
	MOVQ pixels+8(FP), BX; \
	MOVQ at+16(FP), DI; \
	MOVQ shares+24(FP), DX; \
	MOVQ n+32(FP), CX; \
	LEAQ (DX)(CX*4), R13

// LINE gives one of the three coordinates of the cells in Y12.
#define LINE(field, to) \
	VBROADCASTSS field+0(SI), to; \
	VBROADCASTSS field+12(SI), Y6; \
	VFMADD231PS  Y6, Y12, to

// PIXEL gives the first pixel along one axis, and the second's share. Y0 is the zoom.
#define PIXEL(field, pixel, part) \
	LINE(field, part); \
	VBROADCASTSS field+24(SI), Y6; \
	VFMADD213PS  Y6, Y0, part; \
	VMAXPS       Y14, part, part; \
	VBROADCASTSS field+32(SI), Y6; \
	VMINPS       Y6, part, part; \
	VSUBPS       Y15, Y6, Y6; \
	VMINPS       Y6, part, pixel; \
	VMAXPS       Y14, pixel, pixel; \
	VCVTTPS2DQ   pixel, pixel; \
	VCVTDQ2PS    pixel, Y6; \
	VSUBPS       Y6, part, part

TEXT ·locateAVX2(SB), NOSPLIT, $0-32
	MOVQ         l+0(FP), SI
	MOVQ         n+8(FP), CX
	MOVQ         at+16(FP), DI
	MOVQ         shares+24(FP), DX
	LEAQ         (CX*4), R8 // bytes in a part of the shares
	LEAQ         (R8)(R8*2), R9
	CONSTANT(0x3f800000, X15, Y15)
	CONSTANT(0x41000000, X13, Y13)
	VXORPS       Y14, Y14, Y14
	VCVTDQ2PS    ·ramp(SB), Y12
	VBROADCASTSS 40(SI), Y11
	VPBROADCASTD 44(SI), Y10

cells:
	LINE(8, Y1)
	VDIVPS  Y1, Y15, Y0
	VCMPPS  $0x1e, Y11, Y1, Y1 // beyond the nearest depth
	VANDPS  Y1, Y0, Y0
	PIXEL(0, Y1, Y2)
	PIXEL(4, Y3, Y4)
	VPMULLD Y10, Y3, Y3
	VPADDD  Y3, Y1, Y1
	VMOVDQU Y1, (DI)
	VMULPS  Y0, Y0, Y0
	VMULPS  Y0, Y2, Y2
	VSUBPS  Y2, Y0, Y1
	VMULPS  Y4, Y1, Y3
	VMULPS  Y4, Y2, Y4
	VSUBPS  Y3, Y1, Y1
	VSUBPS  Y4, Y2, Y2
	VMOVUPS Y1, (DX)
	VMOVUPS Y2, (DX)(R8*1)
	VMOVUPS Y3, (DX)(R8*2)
	VMOVUPS Y4, (DX)(R9*1)
	VADDPS  Y13, Y12, Y12
	ADDQ    $32, DI
	ADDQ    $32, DX
	SUBQ    $8, CX
	JNZ     cells
	VZEROUPPER
	RET

TEXT ·smearSingleAVX2(SB), NOSPLIT, $8-48
	ENTER_SMEAR

step:
	PLACES
	VMOVSD      (BX)(R8*4), X0
	VMOVHPS     (BX)(R9*4), X0, X0
	VMOVSD      (BX)(R10*4), X1
	VMOVHPS     (BX)(R11*4), X1, X1
	VSHUFPS     $0x88, X1, X0, X2
	VSHUFPS     $0xdd, X1, X0, X3
	VMOVUPS     (SI), X4
	VFMADD231PS (DX), X2, X4
	VFMADD231PS (R13), X3, X4
	VMOVUPS     X4, (SI)
	ADDQ        $16, SI
	ADDQ        $16, R13
	NEXT_STEPS(16)
	RESTORE_AND_RETURN

TEXT ·smearWideAVX2(SB), NOSPLIT, $8-48
	ENTER_SMEAR
	MOVQ width+40(FP), R12
	SHLQ $2, R12

cell:
	MOVL         (DI), R8
	IMULQ        R12, R8
	ADDQ         BX, R8
	VBROADCASTSS (DX), Y0
	VBROADCASTSS (R13), Y1
	VMOVUPS      (SI), Y2
	VFMADD231PS  (R8), Y0, Y2
	VFMADD231PS  (R8)(R12*1), Y1, Y2
	VMOVUPS      Y2, (SI)
	CMPQ         R12, $32
	JEQ          next
	VMOVUPS      32(SI), Y2
	VFMADD231PS  32(R8), Y0, Y2
	VFMADD231PS  32(R8)(R12*1), Y1, Y2
	VMOVUPS      Y2, 32(SI)

next:
	ADDQ R12, SI
	ADDQ $4, DI
	ADDQ $4, DX
	ADDQ $4, R13
	DECQ CX
	JNZ  cell
	RESTORE_AND_RETURN
