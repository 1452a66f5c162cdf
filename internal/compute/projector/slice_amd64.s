// A ray's walk through a slice, four planes at a time. track.go has the same in plain Go.

#include "go_asm.h"
#include "textflag.h"

// The lanes hold planes in this order, so that unpacking two registers gives the planes' own.
DATA planes<>+0(SB)/8, $0.0
DATA planes<>+8(SB)/8, $2.0
DATA planes<>+16(SB)/8, $1.0
DATA planes<>+24(SB)/8, $3.0
GLOBL planes<>(SB), RODATA|NOPTR, $32

DATA numbers<>+0(SB)/8, $0.5
DATA numbers<>+8(SB)/8, $1.0
DATA numbers<>+16(SB)/8, $4.0
GLOBL numbers<>(SB), RODATA|NOPTR, $24

#define PLANE Y15
#define ZERO Y14
#define HALF Y13
#define ONE Y12
#define SIZE Y11
#define NOTHING Y10

// The predicates of VCMPPD.
#define LESS $0x11
#define NOT_LESS $0x15
#define GREATER $0x1e

// WITH applies an operation to a register and a field of the walk.
#define WITH(op, field, from, to) \
	VBROADCASTSD field(SI), Y9; \
	op           Y9, from, to

// COUNTS sets keep to the lanes of Y8 whose share counts, and whose cell lies in the grid.
#define COUNTS(share, cell, keep) \
	VCMPPD GREATER, NOTHING, share, keep; \
	VANDPD Y8, keep, keep; \
	VCMPPD NOT_LESS, ZERO, cell, Y9; \
	VANDPD Y9, keep, keep; \
	VCMPPD LESS, SIZE, cell, Y9; \
	VANDPD Y9, keep, keep

// KEEP appends the entries of two planes that count.
#define KEEP(unpack) \
	unpack      Y5, Y4, Y6; \
	VMOVMSKPD   Y6, BX; \
	POPCNTL     BX, R9; \
	SHLL        $5, BX; \
	VMOVDQU     (R8)(BX*1), Y6; \
	unpack      Y1, Y0, Y7; \
	VPERMPS     Y7, Y6, Y7; \
	VCVTTPD2DQY Y7, X7; \
	VMOVDQU     X7, (DI)(AX*4); \
	unpack      Y3, Y2, Y7; \
	VPERMPS     Y7, Y6, Y7; \
	VMOVUPD     Y7, (DX)(AX*8); \
	ADDQ        R9, AX

TEXT ·sliceAVX2(SB), NOSPLIT, $0-48
	MOVQ         w+0(FP), SI
	MOVQ         rounds+8(FP), CX
	MOVQ         table+16(FP), R8
	MOVQ         cells+24(FP), DI
	MOVQ         weights+32(FP), DX
	XORQ         AX, AX
	VXORPD       ZERO, ZERO, ZERO
	VBROADCASTSD numbers<>+0(SB), HALF
	VBROADCASTSD numbers<>+8(SB), ONE
	VBROADCASTSD sliceWalk_size(SI), SIZE
	VBROADCASTSD sliceWalk_nothing(SI), NOTHING
	VBROADCASTSD sliceWalk_first(SI), PLANE
	VADDPD       planes<>(SB), PLANE, PLANE
	JMP          test

round:
	// Y0 and Y1 become the lower and the upper cell, and Y2 and Y3 their shares.
	WITH(VMULPD, sliceWalk_slope, PLANE, Y3)
	WITH(VADDPD, sliceWalk_start, Y3, Y3)
	VADDPD   HALF, Y3, Y1
	VROUNDPD $11, Y1, Y1 // towards zero
	VSUBPD   ONE, Y1, Y0
	VSUBPD   Y1, Y3, Y3
	WITH(VMULPD, sliceWalk_gain, Y3, Y3)
	VADDPD   HALF, Y3, Y3
	VMAXPD   ZERO, Y3, Y3
	VMINPD   ONE, Y3, Y3
	VSUBPD   Y3, ONE, Y2

	VBROADCASTSD sliceWalk_end(SI), Y8
	VCMPPD       LESS, Y8, PLANE, Y8
	COUNTS(Y2, Y0, Y4)
	COUNTS(Y3, Y1, Y5)

	// The cells become columns, and the shares weights.
	WITH(VMULPD, sliceWalk_stride, PLANE, Y8)
	WITH(VMULPD, sliceWalk_acrossStride, Y1, Y1)
	VADDPD Y8, Y1, Y1
	VSUBPD Y9, Y1, Y0
	WITH(VMULPD, sliceWalk_length, Y2, Y2)
	VMULPD Y9, Y3, Y3

	KEEP(VUNPCKLPD)
	KEEP(VUNPCKHPD)
	VBROADCASTSD numbers<>+16(SB), Y9
	VADDPD       Y9, PLANE, PLANE

test:
	DECQ CX
	JGE  round
	VZEROUPPER
	MOVQ AX, ret+40(FP)
	RET
