// Element-wise formulas and reductions. One kernel runs every expr.Program, so
// a run compiles it once, whatever its method. The host defines the OP_ numbers.

// An item runs each instruction on a strip of SPAN vectors. A CPU takes a long
// strip to hide the dispatch. On a GPU, neighbouring items take neighbouring vectors.
// Wide vectors are for real CPUs only: a compiler that scalarises them takes minutes.
#if NATIVE_CPU && !GPU_LAYOUT
#define VEC 16
#else
#define VEC 4
#endif
#if GPU_LAYOUT
#define SPAN 1
#define PARTIALS 1
#else
#define SPAN (512 / VEC)
#define PARTIALS (16 / VEC)
#endif
#define STRIP (VEC * SPAN)

typedef PASTE(real, VEC) vec;
#define LOAD_UNALIGNED PASTE(vload, VEC)

typedef struct {
  int op, to, a, b, c;
  int offset;  // added to positions in the vector that is loaded
  // For a move, positions repeat with this period, and those in [from, to) leave the grid.
  long period, leaveFrom, leaveTo;
} Instruction;

typedef union {
  vec vectors[SPAN];
  real4 fours[STRIP / 4];
  real numbers[STRIP];
} Register;

#define FOLD_NONE (-1)
#define FOLD_SUM 0
#define FOLD_MAX 1

// LARGER lets a NaN on either side through.
#define LARGER(a, b) (((b) > (a)) | ((b) != (b)) ? (b) : (a))
#define FOLD(how, a, b) ((how) == FOLD_SUM ? (a) + (b) : LARGER(a, b))
#define FOLD_START(how) ((how) == FOLD_SUM ? (real)0 : (real)-INFINITY)

// shifted loads numbers from position at, which may overhang either end of the n that exist.
ALWAYS_INLINE void shifted(Register *to, int count, global const real *v, int at, int n) {
  if (at >= 0 && at + count * VEC <= n) {
    for (int s = 0; s < count; s++) to->vectors[s] = LOAD_UNALIGNED(s, v + at);
    return;
  }
  for (int i = 0; i < count * VEC; i++) to->numbers[i] = at + i >= 0 && at + i < n ? v[at + i] : 0;
}

// inside marks where a move stays within its grid.
ALWAYS_INLINE void inside(Register *to, int count, constant Instruction *in, long at) {
  for (int s = 0; s < count; s++) to->vectors[s] = (vec)1;
  for (long start = -(at % in->period); start < count * VEC; start += in->period) {
    const long from = max(start + in->leaveFrom, 0L), end = min(start + in->leaveTo, (long)(count * VEC));
    for (long i = from; i < end; i++) to->numbers[i] = 0;
  }
}

// unpack loads a stored operator's product, in the vector's own order.
ALWAYS_INLINE void unpack(Register *to, int live, int count, int at, int widthBits,
                          global const real *product, global const int *table, int hasTable, Lanes l) {
  for (int i = live; i < count * VEC; i++) to->numbers[i] = 0;
  if (!hasTable && l.size == widthBits) {
    for (int i = 0; i < live; i++) to->numbers[i] = product[at + i];
  } else if (hasTable && l.size == l.symmetries) {
    for (int i = 0; i < live; i++) to->numbers[i] = product[table[at + i]];
  } else if (widthBits >= 2 && l.run >= 2) {
    for (int i = 0; i < live; i += 4) {
      const int element = (at + i) >> widthBits;
      to->fours[i / 4] = *(global const real4 *)(product + packedPlace(l, hasTable ? table[element] : element, LOW_BITS(at + i, widthBits)));
    }
  } else {
    for (int i = 0; i < live; i++) {
      const int element = (at + i) >> widthBits;
      to->numbers[i] = product[packedPlace(l, hasTable ? table[element] : element, LOW_BITS(at + i, widthBits))];
    }
  }
}

// Arguments are picked by comparisons: an array of them would live in slow memory on a GPU.
#define ONE_OF(i, a, b, c, d) ((i) == 0 ? (a) : (i) == 1 ? (b) : (i) == 2 ? (c) : (d))
#define VECTOR(i) \
  ((i) < 4 ? ONE_OF(i, v0, v1, v2, v3) : (i) < 8 ? ONE_OF((i) - 4, v4, v5, v6, v7) : ONE_OF((i) - 8, v8, v9, v10, v11))

#define A r[in->a].vectors[s]
#define B r[in->b].vectors[s]
#define C r[in->c].vectors[s]
#define EACH_VECTOR(value) \
  for (int s = 0; s < count; s++) to->vectors[s] = (value); \
  break
#define EACH_NUMBER(value) \
  for (int i = 0; i < count * VEC; i++) to->numbers[i] = (value); \
  break

// formula runs a program on n positions, which start at position first of the
// whole vectors. Buffers are padded to 16 numbers. With a fold, each item
// leaves PARTIALS vecs of partial results, whose numbers keep their slices' places.
kernel void formula(constant Instruction *code, int length, real4 c0, real4 c1, real4 c2, real4 c3, int n, long first, int widthBits,
                    int rounds, int how, int result, global vec *partial, int firstPartial,
                    global const real *product, global const int *table, int hasTable, Lanes lanes,
                    global real *v0, global real *v1, global real *v2, global real *v3,
                    global real *v4, global real *v5, global real *v6, global real *v7,
                    global real *v8, global real *v9, global real *v10, global real *v11) {
  Register r[REGISTERS];
  vec total[PARTIALS];
  for (int p = 0; p < PARTIALS; p++) total[p] = (vec)FOLD_START(how);
  for (int round = 0; round < rounds; round++) {
#if GPU_LAYOUT
    const int at = (round * get_global_size(0) + get_global_id(0)) * STRIP, count = 1;
#else
    const int at = (get_global_id(0) * rounds + round) * STRIP, count = min(SPAN, (n - at + 15) / 16 * PARTIALS);
#endif
    if (at >= n) break;
    const int live = min(STRIP, n - at);
    for (constant Instruction *in = code; in < code + length; in++) {
      Register *to = r + in->to;
      const int place = in->op == OP_STORE ? in->b : in->a;
      global real *v = VECTOR(place);
      switch (in->op) {
        case OP_CONST: {
          const real4 four = ONE_OF(in->a >> 2, c0, c1, c2, c3);
          const real number = ONE_OF(in->a & 3, four.x, four.y, four.z, four.w);
          EACH_VECTOR((vec)number);
        }
        case OP_LOAD: EACH_VECTOR(((global const vec *)(v + in->offset + at))[s]);
        case OP_SHARED: EACH_NUMBER(v[in->offset + ((at + i) >> widthBits)]);
        case OP_SCALAR:
          for (int i = 0; i < VEC * PARTIALS; i++) to->numbers[i] = v[LOW_BITS(at + i, widthBits)];
          EACH_VECTOR(to->vectors[s % PARTIALS]);
        case OP_UNIFORM: EACH_VECTOR((vec)v[0]);
        case OP_SHIFT: shifted(to, count, v, at + in->offset, n); break;
        case OP_INSIDE: inside(to, count, in, first + at); break;
        case OP_PRODUCT: unpack(to, live, count, (int)first + at, widthBits, product, table, hasTable, lanes); break;
        case OP_STORE:
          for (int s = 0; s < count; s++) ((global vec *)(v + in->offset + at))[s] = A;
          break;
        case OP_ADD: EACH_VECTOR(A + B);
        case OP_SUB: EACH_VECTOR(A - B);
        case OP_MUL: EACH_VECTOR(A * B);
        case OP_DIV: EACH_VECTOR(B == (vec)0 ? (vec)0 : A / B);
        case OP_MIN: EACH_VECTOR(B < A ? B : A);
        case OP_MAX: EACH_VECTOR(B > A ? B : A);
        case OP_LESS: EACH_VECTOR(A < B ? (vec)1 : (vec)0);
        case OP_ABS: EACH_VECTOR(fabs(A));
        case OP_SQRT: EACH_VECTOR(sqrt(A));
        case OP_EXP: EACH_VECTOR(exp(A));
        case OP_LOG: EACH_VECTOR(log(A));
        case OP_IF: EACH_VECTOR(A > (vec)0 ? B : C);
      }
    }
    if (how != FOLD_NONE) {
      for (int i = live; i < count * VEC; i++) r[result].numbers[i] = FOLD_START(how);
      for (int p = 0; p < PARTIALS; p++) {
        vec strip = r[result].vectors[p];
        for (int s = p + PARTIALS; s < count; s += PARTIALS) strip = FOLD(how, strip, r[result].vectors[s]);
        total[p] = FOLD(how, total[p], strip);
      }
    }
  }
  if (how == FOLD_NONE) return;
  for (int p = 0; p < PARTIALS; p++) partial[(firstPartial + get_global_id(0)) * PARTIALS + p] = total[p];
}

// fold is one level of a reduction's tree: out[j] folds in[j], in[j + outputs], and so on.
kernel void fold(global real *restrict out, int outputs, global const real *restrict in, int inputs, int how) {
  const int j = get_global_id(0);
  if (j >= outputs) return;
  real total = FOLD_START(how);
  for (int i = j; i < inputs; i += outputs) total = FOLD(how, total, in[i]);
  out[j] = total;
}

#undef A
#undef B
#undef C
