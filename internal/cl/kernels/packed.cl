// A stored operator keeps vectors in an order of its own: see layout.Lanes.

// Sizes are powers of two, given by their logarithms.
typedef struct {
  int symmetries, run, size;
  int passLength;   // numbers in one pass
  int offsets[16];  // of each slice from slice 0
} Lanes;

// laneStart gives where slice 0 of the lane slot*symmetries+k lies.
ALWAYS_INLINE int laneStart(const Lanes *l, int lane) {
  return (lane >> l->symmetries << l->size) + ((lane & ((1 << l->symmetries) - 1)) << l->run);
}

#if GPU_LAYOUT
#define PACK_STRIP 1
#else
#define PACK_STRIP 4096
#endif

// pack prepares a product: it fills passes of its packed input from a vector,
// and clears its packed output. Without a table, element i is slot i.
kernel void pack(global real *restrict packed, global const real *restrict vector, int width,
                 global const int *restrict table, int hasTable, Lanes l, int passes,
                 global real *restrict output, int outputLength) {
  const int from = get_global_id(0) * PACK_STRIP;
  for (int i = from; i < min(from + PACK_STRIP, outputLength); i++) output[i] = 0;

  const int to = min(from + PACK_STRIP, l.passLength);
  if (passes == 1 && width == 1 && l.size == l.symmetries && hasTable) {
    for (int i = from; i < to; i++) {
      const int element = table[i];
      const real number = vector[max(element, 0)];
      packed[i] = element < 0 ? 0 : number;
    }
    return;
  }
  const int inRun = (1 << l.run) - 1, inSlot = (1 << l.size) - 1, inGroup = (1 << l.symmetries) - 1;
  for (int pass = 0; pass < passes; pass++) {
    const int firstSlice = pass << (l.size - l.symmetries);
    for (int i = from; i < to; i++) {
      const int lane = (i >> l.size << l.symmetries) + (i >> l.run & inGroup);
      const int slice = firstSlice + ((i & inSlot) >> (l.run + l.symmetries) << l.run) + (i & inRun);
      const int element = hasTable ? table[lane] : lane;
      const bool used = element >= 0 && slice < width;
      const real number = vector[used ? element * width + slice : 0];
      packed[pass * l.passLength + i] = used ? number : 0;
    }
  }
}
