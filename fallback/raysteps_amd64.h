// What the assembly of the matrix-free products shares.

#define CONSTANT(bits, x, y) \
	MOVL         $bits, AX; \
	VMOVD        AX, x; \
	VPBROADCASTD x, y

// PLACES puts four steps' places in R8 to R11.
#define PLACES \
	MOVQ (DI), R9; \
	MOVQ 8(DI), R11; \
	MOVL R9, R8; \
	MOVL R11, R10; \
	SHRQ $32, R9; \
	SHRQ $32, R11

#define NEXT_STEPS(bytes) \
	ADDQ $16, DI; \
	ADDQ $bytes, DX; \
	SUBQ $4, CX; \
	JNZ  step
