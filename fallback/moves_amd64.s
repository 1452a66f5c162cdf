// Loops that only move float32. loops.go has the same in plain Go.

#include "textflag.h"

// func spreadAVX2(to, from *float32, n, width int), for a width that is a multiple of 8
TEXT ·spreadAVX2(SB), NOSPLIT, $0-32
	MOVQ to+0(FP), DI
	MOVQ from+8(FP), SI
	MOVQ n+16(FP), CX
	MOVQ width+24(FP), DX

number:
	VBROADCASTSS (SI), Y0
	MOVQ         DX, AX

eight:
	VMOVUPS Y0, (DI)
	ADDQ    $32, DI
	SUBQ    $8, AX
	JG      eight
	ADDQ    $4, SI
	DECQ    CX
	JG      number
	VZEROUPPER
	RET
