#include "textflag.h"

TEXT ·addClippedAVX2(SB), NOSPLIT, $0-40
	MOVQ         to+0(FP), DI
	MOVQ         a+8(FP), SI
	MOVQ         b+16(FP), DX
	MOVQ         n+24(FP), CX
	VBROADCASTSS weight+32(FP), Y1
	VBROADCASTSS limit+36(FP), Y2
	VXORPS       Y3, Y3, Y3
	VSUBPS       Y2, Y3, Y3
	XORQ         BX, BX

loop:
	VMOVUPS (SI)(BX*4), Y0
	VSUBPS  (DX)(BX*4), Y0, Y0
	VMAXPS  Y0, Y3, Y0 // in this order a NaN survives
	VMINPS  Y0, Y2, Y0
	VMULPS  Y1, Y0, Y0
	VADDPS  (DI)(BX*4), Y0, Y0
	VMOVUPS Y0, (DI)(BX*4)
	ADDQ    $8, BX
	CMPQ    BX, CX
	JB      loop
	VZEROUPPER
	RET
