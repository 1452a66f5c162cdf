// The start of every program. The host defines these as 0 or 1: DOUBLE, GPU_LAYOUT,
// NATIVE_CPU (a CPU that does not imitate a GPU) and CLANG_BUILTINS (PoCL on such a CPU).

#define PASTE_(a, b) a##b
#define PASTE(a, b) PASTE_(a, b)

#if DOUBLE
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define REAL double
#else
#define REAL float
#endif

typedef REAL real;
typedef PASTE(REAL, 2) real2;
typedef PASTE(REAL, 4) real4;
typedef PASTE(REAL, 8) real8;
typedef PASTE(REAL, 16) real16;

// The forms of a matrix entry, numbered as backend.Entries.
#define FORM_PLAIN 0
#define FORM_ABSOLUTE 1
#define FORM_SQUARED 2
#define FORM_PATTERN 3

// IN_FORM gives the entries a, of the given scalar or vector type, in a form.
#define IN_FORM(type, form, a)                       \
  ((form) == FORM_PLAIN      ? (a)                   \
   : (form) == FORM_ABSOLUTE ? fabs(a)               \
   : (form) == FORM_SQUARED  ? (a) * (a)             \
                             : ((a) != (type)0 ? (type)1 : (type)0))

// ALWAYS_INLINE is for a function whose constant arguments must fold into its loops.
#define ALWAYS_INLINE static inline __attribute__((always_inline))
