// The interpreter of formulas, for a CPU; it follows lanes.cl and operations.cl. One kernel runs
// every expr.Program, so a run compiles it once, whatever its method. The host defines the OP_ numbers.

// An item runs each instruction on a long strip of SPAN vectors, to hide the dispatch.
// Wide vectors are for real CPUs only: a compiler that scalarises them takes minutes.
#if NATIVE_CPU
#define VEC 16
#else
#define VEC 4
#endif
#define SPAN (512 / VEC)
#define PARTIALS (16 / VEC)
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
      const int place = packedPlace(l, hasTable ? table[element] : element, LOW_BITS(at + i, widthBits));
      to->fours[i / 4] = *(global const real4 *)(product + place);
    }
  } else {
    for (int i = 0; i < live; i++) {
      const int element = (at + i) >> widthBits;
      to->numbers[i] = product[packedPlace(l, hasTable ? table[element] : element, LOW_BITS(at + i, widthBits))];
    }
  }
}

// Arguments are picked by comparisons: Rusticl crashes on one that is indexed at run time.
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

#define OPERATION(name) case OP_##name: EACH_VECTOR(DO_##name(vec, A, B, C))

kernel void formula(WINDOW, constant Instruction *code, int length, int result, real4 c0, real4 c1, real4 c2, real4 c3,
                    global real *v0, global real *v1, global real *v2, global real *v3,
                    global real *v4, global real *v5, global real *v6, global real *v7,
                    global real *v8, global real *v9, global real *v10, global real *v11) {
  const real constants[16] = {c0.x, c0.y, c0.z, c0.w, c1.x, c1.y, c1.z, c1.w, c2.x, c2.y, c2.z, c2.w, c3.x, c3.y, c3.z, c3.w};
  Register r[REGISTERS];
  vec total[PARTIALS];
  for (int p = 0; p < PARTIALS; p++) total[p] = (vec)FOLD_START(how);
  for (int round = 0; round < rounds; round++) {
    const int at = (get_global_id(0) * rounds + round) * STRIP, count = min(SPAN, (n - at + 15) / 16 * PARTIALS);
    if (at >= n) break;
    const int live = min(STRIP, n - at);
    for (constant Instruction *in = code; in < code + length; in++) {
      Register *to = r + in->to;
      const int place = in->op == OP_STORE ? in->b : in->a;
      global real *v = VECTOR(place);
      switch (in->op) {
        case OP_CONST: {
          const real number = constants[in->a];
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
        OPERATION(ADD);
        OPERATION(SUB);
        OPERATION(MUL);
        OPERATION(DIV);
        OPERATION(MIN);
        OPERATION(MAX);
        OPERATION(LESS);
        OPERATION(ABS);
        OPERATION(SQRT);
        OPERATION(EXP);
        OPERATION(LOG);
        OPERATION(IF);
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
  for (int p = 0; p < PARTIALS; p++) ((global vec *)partial)[(firstPartial + get_global_id(0)) * PARTIALS + p] = total[p];
}

#undef A
#undef B
#undef C
