// Products in the gpu layout: see layout.Sliced. Forward and back are the same
// gather, from a matrix or from its transpose. The host includes this file once
// for each number of slices that an item takes, with SIZE defined as 1, 2 or 4.

#ifndef SLICED_ONCE
#define SLICED_ONCE

// A piece's sections, in bytes, and the sizes of a product.
typedef struct {
  int starts, targets, cutRows, index, value;
  int parts, cuts;
  int itemBits;      // items that share a slot
  int runBits;       // items that share one symmetry of a slot
  int symmetryBits;  // low bits of an index that hold the symmetry
} Sliced;

typedef real real1;

// join adds up the partial sums of each row that was cut. An item takes one number.
kernel void slicedJoin(global const char *piece, Sliced s, int sizeBits, global const real *restrict partial, global real *restrict out) {
  const int cut = get_global_id(0) >> sizeBits, number = get_global_id(0) & ((1 << sizeBits) - 1);
  if (cut >= s.cuts) return;
  global const int *row = (global const int *)(piece + s.cutRows) + 3 * cut;
  real sum = 0;
  for (int k = 0; k < row[2]; k++) sum += partial[((row[1] + k) << sizeBits) + number];
  out[(row[0] << sizeBits) + number] += sum;
}
#endif

#define run PASTE(real, SIZE)

// An item takes one part, one symmetry and SIZE slices. Neighbouring items read
// the same or neighbouring entries, and neighbouring numbers of one slot.
// Nibble h of turns[k] is the symmetry that k reads, for an entry stored under h.
kernel void PASTE(slicedProduct, SIZE)(global const char *restrict piece, Sliced s, int form, constant uint *turns,
                                       global const run *restrict in, global run *restrict out, global run *restrict partial) {
  const int part = get_global_id(0) >> s.itemBits, item = get_global_id(0) & ((1 << s.itemBits) - 1);
  if (part >= s.parts) return;
  global const uint *starts = (global const uint *)(piece + s.starts) + part / SLICE_HEIGHT;
  global const uint4 *index = (global const uint4 *)(piece + s.index) + part % SLICE_HEIGHT;
  global const real4 *value = (global const real4 *)(piece + s.value) + part % SLICE_HEIGHT;
  const uint4 turn = (uint4)turns[item >> s.runBits], symmetry = (uint4)((1 << s.symmetryBits) - 1);
  in += item & ((1 << s.runBits) - 1);

  run s0 = 0, s1 = 0, s2 = 0, s3 = 0;
  for (uint step = starts[0], end = starts[1]; step < end; step++) {
    const uint4 entry = index[step * SLICE_HEIGHT];
    const uint4 at = (entry >> s.symmetryBits << s.itemBits) + ((turn >> ((entry & symmetry) << 2) & 7) << s.runBits);
    const real4 stored = value[step * SLICE_HEIGHT], a = IN_FORM(real4, form, stored);
    s0 += a.x * in[at.x], s1 += a.y * in[at.y], s2 += a.z * in[at.z], s3 += a.w * in[at.w];
  }
  const run sum = (s0 + s1) + (s2 + s3);
  const int target = ((global const int *)(piece + s.targets))[part];
  if (target >= 0)
    out[(target << s.itemBits) + item] += sum;
  else if (target != INT_MIN)
    partial[(~target << s.itemBits) + item] = sum;
}

#undef run
#undef SIZE
