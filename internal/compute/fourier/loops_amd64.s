#include "textflag.h"

TEXT ·partAVX2(SB), NOSPLIT, $0-48
	MOVQ         to+0(FP), DI
	MOVQ         even+8(FP), R8
	MOVQ         odd+16(FP), R9
	MOVQ         terms+24(FP), SI
	MOVQ         p+32(FP), AX
	MOVQ         n+40(FP), CX
	VMOVUPS      (AX), Y10      // the step's cosine
	VMOVUPS      32(AX), Y11    // its sine
	VMOVUPS      64(AX), Y12    // the sign
	MOVL         $0x3f800000, AX
	VMOVD        AX, X8
	VBROADCASTSS X8, Y8         // the phase's cosine
	VXORPS       Y9, Y9, Y9     // its sine

frequency:
	MOVL         (SI), AX
	MOVL         4(SI), BX
	SHLQ         $6, AX
	SHLQ         $6, BX
	VBROADCASTSS 8(SI), Y2
	VMOVUPS      (R8)(AX*1), Y0
	VMOVUPS      (R9)(AX*1), Y1
	VADDPS       (R8)(BX*1), Y0, Y0
	VSUBPS       (R9)(BX*1), Y1, Y1
	VMULPS       Y2, Y0, Y0
	VMULPS       Y2, Y1, Y1
	VMULPS       Y12, Y1, Y1
	VMULPS       Y8, Y0, Y2
	VMULPS       Y8, Y1, Y3
	VFNMADD231PS Y9, Y1, Y2
	VFMADD231PS  Y9, Y0, Y3
	VMOVUPS      Y2, (DI)
	VMOVUPS      Y3, 32(DI)
	VMULPS       Y11, Y9, Y4
	VMULPS       Y11, Y8, Y5
	VFMSUB213PS  Y4, Y10, Y8
	VFMADD213PS  Y5, Y10, Y9
	ADDQ         $12, SI
	ADDQ         $64, DI
	DECQ         CX
	JNZ          frequency
	VZEROUPPER
	RET

// SPREAD adds the value's parts in Y1 and Y2, times a weight of the table's row BX, to a cell from AX.
#define SPREAD(weight, re, im) \
	VBROADCASTSS weight(R12)(BX*1), Y3; \
	VMOVUPS      re(AX), Y4; \
	VFMADD231PS  Y1, Y3, Y4; \
	VFMADD213PS  im(AX), Y2, Y3; \
	VMOVUPS      Y4, re(AX); \
	VMOVUPS      Y3, im(AX)

TEXT ·spreadAVX2(SB), NOSPLIT, $0-72
	MOVQ strip+0(FP), DI
	MOVQ values+8(FP), SI
	MOVQ table+16(FP), R12
	MOVQ u+24(FP), R8
	MOVQ v+32(FP), R9
	MOVQ stepU+40(FP), R10
	MOVQ stepV+48(FP), R11
	MOVQ n+56(FP), CX
	MOVQ ahead+64(FP), R13
	SHLQ $6, R13

value:
	MOVL         R9, BX
	SHRL         $24, BX
	SHLL         $4, BX
	MOVQ         R9, DX
	SARQ         $32, DX
	SUBQ         DX, BX
	VMOVUPS      (R12)(BX*4), Y0 // the weights of the strip's rows
	VBROADCASTSS (SI), Y1
	VBROADCASTSS 32(SI), Y2
	VMULPS       Y0, Y1, Y1
	VMULPS       Y0, Y2, Y2
	MOVQ         R8, AX
	SHRQ         $32, AX
	SHLQ         $6, AX
	ADDQ         DI, AX
	MOVL         R8, BX
	SHRL         $24, BX
	SHLL         $6, BX
	SPREAD(0, 0, 32)
	SPREAD(4, 64, 96)
	SPREAD(8, 128, 160)
	SPREAD(12, 192, 224)
	SPREAD(16, 256, 288)
	PREFETCHT0   (SI)(R13*1)
	ADDQ         R10, R8
	ADDQ         R11, R9
	ADDQ         $64, SI
	DECQ         CX
	JNZ          value
	VZEROUPPER
	RET

TEXT ·addAVX2(SB), NOSPLIT, $0-24
	MOVQ line+0(FP), DI
	MOVQ more+8(FP), SI
	MOVQ n+16(FP), CX

sample:
	VMOVUPS (SI), Y0
	VMOVUPS 32(SI), Y1
	VADDPS  (DI), Y0, Y0
	VADDPS  32(DI), Y1, Y1
	VMOVUPS Y0, (DI)
	VMOVUPS Y1, 32(DI)
	ADDQ    $64, SI
	ADDQ    $64, DI
	DECQ    CX
	JNZ     sample
	VZEROUPPER
	RET

// ADD_AT adds a sample's parts to the line's sample whose number is in place.
#define ADD_AT(place, re, im) \
	MOVL    place, AX; \
	SHLQ    $6, AX; \
	VADDPS  (DI)(AX*1), re, re; \
	VADDPS  32(DI)(AX*1), im, im; \
	VMOVUPS re, (DI)(AX*1); \
	VMOVUPS im, 32(DI)(AX*1)

TEXT ·mirrorAVX2(SB), NOSPLIT, $0-40
	MOVQ line+0(FP), DI
	MOVQ first+8(FP), SI
	MOVQ second+16(FP), DX
	MOVQ places+24(FP), BX
	MOVQ n+32(FP), CX

row:
	VMOVUPS (SI), Y0
	VMOVUPS 32(SI), Y1
	VMOVUPS (DX), Y2
	VMOVUPS 32(DX), Y3
	VSUBPS  Y3, Y0, Y4
	VADDPS  Y1, Y2, Y5
	VADDPS  Y3, Y0, Y6
	VSUBPS  Y1, Y2, Y7
	ADD_AT((BX), Y4, Y5)
	ADD_AT(4(BX), Y6, Y7)
	ADDQ    $64, SI
	ADDQ    $64, DX
	ADDQ    $8, BX
	DECQ    CX
	JNZ     row
	VZEROUPPER
	RET

#define WRITE_ROW(store) \
	VBROADCASTSS (DX), Y2; \
	VMULPS       (SI), Y3, Y0; \
	VMULPS       32(SI), Y4, Y1; \
	VMULPS       Y2, Y0, Y0; \
	VMULPS       Y2, Y1, Y1; \
	store        Y0, (DI); \
	store        Y1, 32(DI); \
	LEAQ         (DI)(BX*4), DI; \
	ADDQ         $64, SI; \
	ADDQ         $4, DX; \
	DECQ         CX

TEXT ·writeAVX2(SB), NOSPLIT, $0-48
	MOVQ    image+0(FP), DI
	MOVQ    stride+8(FP), BX
	MOVQ    line+16(FP), SI
	MOVQ    gainX+24(FP), AX
	MOVQ    gainY+32(FP), DX
	MOVQ    n+40(FP), CX
	VMOVUPS (AX), Y3
	VMOVUPS 32(AX), Y4
	LEAQ    (DI)(BX*4), AX
	ORQ     DI, AX
	TESTQ   $63, AX
	JZ      stream

row:
	WRITE_ROW(VMOVUPS)
	JNZ row
	VZEROUPPER
	RET

	// Whole cache lines need not be read first.
stream:
	WRITE_ROW(VMOVNTPS)
	JNZ stream
	SFENCE
	VZEROUPPER
	RET
