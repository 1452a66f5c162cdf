// Arithmetic on denormal numbers is a hundred times slower, and multiplicative
// methods drive empty pixels through them. These make a function treat them as
// zero, as GPUs do. They use AX and 8 bytes of its frame.

#define FLUSH_DENORMALS \
	STMXCSR 0(SP); \
	MOVL    0(SP), AX; \
	ORL     $0x8040, AX; \
	MOVL    AX, 4(SP); \
	LDMXCSR 4(SP)

#define RESTORE_AND_RETURN \
	LDMXCSR 0(SP); \
	VZEROUPPER; \
	RET
