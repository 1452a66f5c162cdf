// The weights of the matrix-free products. raysteps.go has the same in plain Go.

#include "textflag.h"
#include "raysteps_amd64.h"

// ramp holds the integers 0 to 15.
DATA ·ramp+0(SB)/8, $0x0000000100000000
DATA ·ramp+8(SB)/8, $0x0000000300000002
DATA ·ramp+16(SB)/8, $0x0000000500000004
DATA ·ramp+24(SB)/8, $0x0000000700000006
DATA ·ramp+32(SB)/8, $0x0000000900000008
DATA ·ramp+40(SB)/8, $0x0000000b0000000a
DATA ·ramp+48(SB)/8, $0x0000000d0000000c
DATA ·ramp+56(SB)/8, $0x0000000f0000000e
GLOBL ·ramp(SB), RODATA|NOPTR, $64

// SPILL keeps eight copies of a frame's field on the stack.
#define SPILL(field, place) \
	VPBROADCASTD field(BX), Y0; \
	VMOVDQU      Y0, place(SP)

// The weighing loops take eight planes at a time. SI: the ray. R8: rays left.
// BX: the frame. DI: at. DX: the shares. Y15, Y14, Y13: 1, 1.5, 2. On the stack:
// the first planes (0), their offsets (32), the steps of those two (64, 96), and
// for each axis the first border, the spare slot and the stride (128 and 224 on).
#define ENTER_WEIGH \
	MOVQ         rays+0(FP), SI; \
	MOVQ         n+8(FP), R8; \
	MOVQ         f+16(FP), BX; \
	MOVQ         at+24(FP), DI; \
	MOVQ         shares+32(FP), DX; \
	CONSTANT(0x3f800000, X15, Y15); \
	CONSTANT(0x3fc00000, X14, Y14); \
	CONSTANT(0x40000000, X13, Y13); \
	VCVTDQ2PS    ·ramp(SB), Y0; \
	VBROADCASTSS 0(BX), Y1; \
	VADDPS       Y1, Y0, Y0; \
	VMOVUPS      Y0, 0(SP); \
	VPBROADCASTD 8(BX), Y1; \
	VPMULLD      ·ramp(SB), Y1, Y0; \
	VMOVDQU      Y0, 32(SP); \
	CONSTANT(0x41000000, X0, Y0); \
	VMOVUPS      Y0, 64(SP); \
	VPSLLD       $3, Y1, Y1; \
	VMOVDQU      Y1, 96(SP); \
	SPILL(12, 128); \
	SPILL(20, 160); \
	SPILL(28, 192); \
	SPILL(16, 224); \
	SPILL(24, 256); \
	SPILL(32, 288)

// Y12: the planes. Y11: their offsets. CX: planes left.
#define BEGIN_RAY \
	VMOVUPS 0(SP), Y12; \
	VMOVDQU 32(SP), Y11; \
	MOVL    4(BX), CX

#define NEXT_PLANES(bytes) \
	VADDPS 64(SP), Y12, Y12; \
	VPADDD 96(SP), Y11, Y11; \
	ADDQ   $32, DI; \
	ADDQ   $bytes, DX; \
	SUBL   $8, CX

// CROSSING gives the slots' places along one axis, and the upper cells' shares. It uses Y4 and Y5.
#define CROSSING(course, axis, slot, share) \
	VBROADCASTSS course+0(SI), share; \
	VBROADCASTSS course+4(SI), Y4; \
	VFMADD231PS  Y4, Y12, share; \
	VCVTPS2DQ    share, slot; \
	VCVTDQ2PS    slot, Y4; \
	VSUBPS       Y4, share, share; \
	VBROADCASTSS course+8(SI), Y5; \
	VFMADD213PS  Y14, Y5, share; \
	VMAXPS       Y15, share, share; \
	VMINPS       Y13, share, share; \
	VSUBPS       Y15, share, share; \
	VPSUBD       axis+0(SP), slot, slot; \
	VPMINUD      axis+32(SP), slot, slot; \
	VPMULLD      axis+64(SP), slot, slot

TEXT ·weighPairsAVX2(SB), NOSPLIT, $320-40
	ENTER_WEIGH

ray:
	BEGIN_RAY

planes:
	CROSSING(0, 128, Y0, Y1)
	VPADDD       Y11, Y0, Y0
	VMOVDQU      Y0, (DI)
	VSUBPS       Y1, Y15, Y2
	VUNPCKLPS    Y1, Y2, Y3
	VUNPCKHPS    Y1, Y2, Y4
	VMOVUPS      X3, 0(DX)
	VMOVUPS      X4, 16(DX)
	VEXTRACTF128 $1, Y3, 32(DX)
	VEXTRACTF128 $1, Y4, 48(DX)
	NEXT_PLANES(64)
	JNZ          planes
	ADDQ         $32, SI
	DECQ         R8
	JNZ          ray
	VZEROUPPER
	RET

// QUADS stores the shares of planes step and step+4.
#define QUADS(y, x, step) \
	VMOVUPS      x, (16*step)(DX); \
	VEXTRACTF128 $1, y, (16*step+64)(DX)

TEXT ·weighQuadsAVX2(SB), NOSPLIT, $320-40
	ENTER_WEIGH
	VXORPS Y10, Y10, Y10

ray:
	BEGIN_RAY
	MOVL 24(SI), R9 // the sense

planes:
	CROSSING(0, 128, Y0, Y1)
	CROSSING(12, 224, Y2, Y3)
	VPADDD  Y11, Y0, Y0
	VPADDD  Y2, Y0, Y0
	VMOVDQU Y0, (DI)
	VSUBPS  Y1, Y15, Y2
	TESTL   $0x7fffffff, R9
	JZ      independent
	VMINPS  Y1, Y3, Y7
	TESTL   R9, R9
	JNS     chords
	VSUBPS  Y2, Y3, Y7
	VMAXPS  Y10, Y7, Y7

chords:
	VSUBPS Y7, Y3, Y6
	VSUBPS Y7, Y1, Y5
	VSUBPS Y6, Y2, Y4

store:
	VUNPCKLPS Y6, Y4, Y0
	VUNPCKLPS Y7, Y5, Y1
	VUNPCKHPS Y6, Y4, Y2
	VUNPCKHPS Y7, Y5, Y3
	VUNPCKLPS Y1, Y0, Y4
	VUNPCKHPS Y1, Y0, Y5
	VUNPCKLPS Y3, Y2, Y6
	VUNPCKHPS Y3, Y2, Y7
	QUADS(Y4, X4, 0)
	QUADS(Y5, X5, 1)
	QUADS(Y6, X6, 2)
	QUADS(Y7, X7, 3)
	NEXT_PLANES(128)
	JNZ       planes
	ADDQ      $32, SI
	DECQ      R8
	JNZ       ray
	VZEROUPPER
	RET

independent:
	VSUBPS Y3, Y15, Y0
	VMULPS Y2, Y0, Y4
	VMULPS Y1, Y0, Y5
	VMULPS Y2, Y3, Y6
	VMULPS Y1, Y3, Y7
	JMP    store
