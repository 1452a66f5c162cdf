// One formula as straight code, for a GPU, where an interpreter's registers would live
// in scratch memory. An item takes four numbers, and its neighbour the next four.
// The host defines OPERANDS, the further parameters, and STEPS, which leave a fold's terms in result.

#ifndef STRAIGHT_ONCE
#define STRAIGHT_ONCE

#define FOUR(f, a) ((real4)(f(a, at), f(a, at + 1), f(a, at + 2), f(a, at + 3)))
#define SHARED_AT(i, at) v##i[offset##i + ((at) >> widthBits)]
#define SCALAR_AT(i, at) v##i[LOW_BITS(at, widthBits)]
#define SHIFT_AT(i, at) v##i[clamp(offset##i + (at), 0, n - 1)]
#define PRODUCT_AT(unused, at) product[productPlace(min(at, n - 1), widthBits, table, hasTable, lanes)]

// The steps that read or write vector i, constant i or move i.
#define DO_CONST(i) ((real4)c##i)
#define DO_LOAD(i) (*(global real4 *)(v##i + offset##i + at))
#define DO_SHARED(i) FOUR(SHARED_AT, i)
#define DO_SCALAR(i) FOUR(SCALAR_AT, i)
#define DO_UNIFORM(i) ((real4)v##i[0])
#define DO_SHIFT(i) FOUR(SHIFT_AT, i)
#define DO_INSIDE(i) FOUR(insideAt, move##i)
#define DO_PRODUCT(i) FOUR(PRODUCT_AT, i)

// A move's positions repeat with the period x, and those in [y, z) leave the grid. The window starts at w.
ALWAYS_INLINE real insideAt(long4 move, int at) {
  long phase = move.w + at;
  if (phase >= move.x) phase = (uint)(phase - move.x) % (uint)min(move.x, (long)INT_MAX);  // a GPU divides 64 bits slowly
  return phase >= move.y && phase < move.z ? 0 : 1;
}

// productPlace gives where a stored operator keeps a position of its product.
ALWAYS_INLINE int productPlace(int at, int widthBits, global const int *table, int hasTable, Lanes l) {
  const int element = at >> widthBits;
  return packedPlace(l, hasTable ? table[element] : element, LOW_BITS(at, widthBits));
}
#endif

kernel void formula(WINDOW OPERANDS) {
  real4 total = (real4)FOLD_START(how);
  for (int round = 0; round < rounds; round++) {
    const int at = (round * (int)get_global_size(0) + (int)get_global_id(0)) * 4;
    if (at >= n) break;
    real4 result = (real4)0;
    STEPS
    if (how != FOLD_NONE) {
      const real none = FOLD_START(how);
      result = (real4)(result.x, at + 1 < n ? result.y : none, at + 2 < n ? result.z : none, at + 3 < n ? result.w : none);
      total = FOLD(how, total, result);
    }
  }
  if (how != FOLD_NONE) ((global real4 *)partial)[firstPartial + get_global_id(0)] = total;
}

#undef OPERANDS
#undef STEPS
