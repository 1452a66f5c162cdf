// What the operations of a formula mean, on vectors of any length.
// formula.cl interprets formulas, and straight.cl compiles them.

#define DO_ADD(type, a, b, c) ((a) + (b))
#define DO_SUB(type, a, b, c) ((a) - (b))
#define DO_MUL(type, a, b, c) ((a) * (b))
#define DO_DIV(type, a, b, c) ((b) == (type)0 ? (type)0 : (a) / (b))
#define DO_MIN(type, a, b, c) ((b) < (a) ? (b) : (a))
#define DO_MAX(type, a, b, c) ((b) > (a) ? (b) : (a))
#define DO_LESS(type, a, b, c) ((a) < (b) ? (type)1 : (type)0)
#define DO_ABS(type, a, b, c) fabs(a)
#define DO_SQRT(type, a, b, c) sqrt(a)
#define DO_EXP(type, a, b, c) exp(a)
#define DO_LOG(type, a, b, c) log(a)
#define DO_IF(type, a, b, c) ((a) > (type)0 ? (b) : (c))

#define FOLD_NONE (-1)
#define FOLD_SUM 0
#define FOLD_MAX 1

// LARGER lets a NaN on either side through.
#define LARGER(a, b) (((b) > (a)) | ((b) != (b)) ? (b) : (a))
#define FOLD(how, a, b) ((how) == FOLD_SUM ? (a) + (b) : LARGER(a, b))
#define FOLD_START(how) ((how) == FOLD_SUM ? (real)0 : (real)-INFINITY)

// Both kernels named formula start with these. They run on n positions, which start at
// position first of the whole vectors. Buffers are padded to 16 numbers. With a fold,
// each item leaves partial results, whose numbers keep their slices' places.
#define WINDOW \
  int n, long first, int widthBits, int rounds, int how, global real *partial, int firstPartial, \
  global const real *product, global const int *table, int hasTable, Lanes lanes
