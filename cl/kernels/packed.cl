// Packing a vector for a stored operator; it follows lanes.cl.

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
  // Runs of four slices move together.
  const int step = !GPU_LAYOUT && width >= 4 && l.run >= 2 ? 4 : 1;
  for (int pass = 0; pass < passes; pass++, packed += l.passLength) {
    const int firstSlice = pass << (l.size - l.symmetries);
    for (int i = from; i < to; i += step) {
      const int lane = (i >> l.size << l.symmetries) + LOW_BITS(i >> l.run, l.symmetries);
      const int slice = firstSlice + (LOW_BITS(i, l.size) >> (l.run + l.symmetries) << l.run) + LOW_BITS(i, l.run);
      const int element = hasTable ? table[lane] : lane;
      const bool used = element >= 0 && slice < width;
      if (step == 4)
        *(global real4 *)(packed + i) = used ? *(global const real4 *)(vector + element * width + slice) : (real4)0;
      else
        packed[i] = used ? vector[element * width + slice] : 0;
    }
  }
}
