// A stored operator keeps vectors in an order of its own: see layout.Lanes.

// Sizes are powers of two, given by their logarithms.
typedef struct {
  int symmetries, run, size;
  int passLength;  // numbers in one pass
} Lanes;

#define LOW_BITS(n, bits) ((n) & ((1 << (bits)) - 1))

// packedPlace gives where a slice of the lane slot*symmetries+k lies.
ALWAYS_INLINE int packedPlace(Lanes l, int lane, int slice) {
  const int sliceBits = l.size - l.symmetries, pack = LOW_BITS(slice, sliceBits) >> l.run;
  return (slice >> sliceBits) * l.passLength + (lane >> l.symmetries << l.size) +
         (((pack << l.symmetries) + LOW_BITS(lane, l.symmetries)) << l.run) + LOW_BITS(slice, l.run);
}
