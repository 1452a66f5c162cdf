// The gradient of the penalty on differences between neighbouring cells: see backend.Penalised.

// PULL is a neighbour's part in the gradient at a cell whose value is own.
#define PULL(other) clamp(own - (other), -delta, delta)

// GRADIENT sums the pulls at position i, with LOAD(pointer) as a number or a vector of them.
// The steps lead to the neighbours, and are 0 where there is none: a cell does not pull itself.
#define GRADIENT(LOAD)                                                                                              \
  (PULL(LOAD(at + left)) + PULL(LOAD(at + right)) + PULL(LOAD(at + up)) + PULL(LOAD(at + down)) +                   \
   diagonal * (PULL(LOAD(at + CORNER(up, left))) + PULL(LOAD(at + CORNER(up, right))) +                             \
               PULL(LOAD(at + CORNER(down, left))) + PULL(LOAD(at + CORNER(down, right)))) +                        \
   across * (PULL(LOAD(z > 0 ? below + (belowAt + i) : at)) + PULL(LOAD(z < nz - 1 ? above + (aboveAt + i) : at))))
#define CORNER(a, b) ((a) != 0 && (b) != 0 ? (a) + (b) : 0)
#define LOAD_ONE(pointer) (*(pointer))
#define LOAD_SIXTEEN(pointer) vload16(0, pointer)

// penalty_gradient computes n positions, of which an item takes span. Position i is at toAt + i in to, at hereAt + i in here,
// and its neighbours along z are likewise in below and above. A line of the grid has length positions, width for each cell.
// Position 0 is number firstPlace of line firstY in slice firstZ.
kernel void penalty_gradient(global real *restrict to, int toAt, global const real *below, int belowAt, global const real *here, int hereAt,
                             global const real *above, int aboveAt, int n, int span, int firstPlace, int firstY, int firstZ,
                             int width, int length, int ny, int nz, real diagonal, real across, real delta) {
  int i = get_global_id(0) * span;
  const int end = min(i + span, n);
  while (i < end) {
    const uint lines = (uint)(firstPlace + i) / length, slices = (firstY + lines) / ny;
    const int lineStart = lines * length - firstPlace, y = firstY + lines - slices * ny, z = firstZ + slices;
    const int up = y > 0 ? -length : 0, down = y < ny - 1 ? length : 0;
    const int innerStart = lineStart + width, innerEnd = lineStart + length - width;
    for (const int stop = min(end, lineStart + length); i < stop; i++) {
#if NATIVE_CPU && !GPU_LAYOUT
      const int last = min(stop, innerEnd) - 16;
      if (i >= innerStart && i <= last) {
        // The last sixteen overlap those before them, and write the same numbers again.
        for (int next = i; next < last + 16; next += 16) {
          i = min(next, last);
          const int left = -width, right = width;
          global const real *at = here + (hereAt + i);
          const real16 own = LOAD_SIXTEEN(at);
          vstore16(GRADIENT(LOAD_SIXTEEN), 0, to + (toAt + i));
        }
        i += 15;
        continue;
      }
#endif
      const int left = i >= innerStart ? -width : 0, right = i < innerEnd ? width : 0;
      global const real *at = here + (hereAt + i);
      const real own = *at;
      to[toAt + i] = GRADIENT(LOAD_ONE);
    }
  }
}
