// Products with the pattern of a scan's matrix; they follow rays.cl and items.cl.
//
// A pattern counts the faintest entry in full, so single precision cannot tell a
// ray that clips a cell from one that touches its edge. These kernels decide that
// in 64-bit integers, which every device has. device/pattern.go makes the table.

// Pencil is a view's rays. Each has a direction d, and a moment m that is 2 p × d for
// its points p. Both are linear in its pixel: the three terms go with 1, the column and the row.
typedef struct {
  long direction[3][3], moment[3][3];
  long rounding; // bounds the error of a margin
} Pencil;

typedef struct {
  long d[3], m[3], speed[3], fastest; // speed is |d|, and fastest that of the main axis
  int main;
} Line;

// Oclgrind cannot run what its compiler makes of a < 0 ? -a : a.
ALWAYS_INLINE long magnitude(long a) { return (long)abs(a); }

// lineOf finds a pixel's ray. Along an axis with which it runs level, its d is 0.
ALWAYS_INLINE void lineOf(Line *l, __global const RaySet *scan, __global const Pencil *pencil, int row, int column) {
  l->fastest = 0, l->main = 0;
#pragma unroll
  for (int a = 0; a < 3; a++) {
    l->d[a] = pencil->direction[0][a] + row * pencil->direction[2][a] + column * pencil->direction[1][a];
    l->m[a] = pencil->moment[0][a] + row * pencil->moment[2][a] + column * pencil->moment[1][a];
    l->speed[a] = magnitude(l->d[a]);
    if (l->speed[a] > l->fastest + (JOSEPH ? l->fastest >> BIAS_BITS : 0))
      l->fastest = l->speed[a], l->main = a;
  }
#pragma unroll
  for (int a = 0; a < 3; a++) {
    if ((real)l->speed[a] <= scan->levelSlope * (real)l->fastest)
      l->d[a] = l->speed[a] = 0;
  }
}

// meets reports whether a ray has an entry in the cell whose centre is half of twice.
// Seen along each axis, the ray passes some margin within the cell's reach.
ALWAYS_INLINE bool meets(const Line *l, __global const RaySet *scan, long rounding, const int twice[3]) {
  real share = 1, fastest = (real)l->fastest;
#pragma unroll
  for (int a = 0; a < 3; a++) {
    int b = (a + 1) % 3, c = (a + 2) % 3;
    long aside = magnitude(twice[b] * l->d[c] - twice[c] * l->d[b] - l->m[a]), slower = min(l->speed[b], l->speed[c]);
    real margin = (real)((JOSEPH ? 2 * l->fastest : l->speed[b] + l->speed[c]) - aside - rounding) / 2;
    if (FLAT && a != 2 || a == l->main && (JOSEPH || slower == 0))
      continue;
    if (JOSEPH)
      share *= fmax(margin / fastest, (real)0);
    else if (slower == 0)
      share = margin >= -scan->onBorder * fastest ? share : 0;
    else
      share = fmin(share, margin / (real)slower * (a == l->main ? fastest / (real)max(l->speed[b], l->speed[c]) : 1));
  }
  return share > (real)NEGLIGIBLE;
}

// forwardPattern takes the rays [from, to). In each plane it tries the cells around the ray's rough place.
__kernel void forwardPattern(PRODUCT, __global const Pencil *restrict pencils) {
  long i = from + get_global_id(0);
  if (i >= to)
    return;
  int nx = (int)scan->size[0], ny = (int)scan->size[1], nz = (int)scan->size[2];
  long line = i / (int)scan->columns;
  __global const Pencil *pencil = pencils + line / (int)scan->rows;
  Line l;
  lineOf(&l, scan, pencil, (int)(line % (int)scan->rows), (int)(i % (int)scan->columns));
  // The ray's point in the plane k is at[a] + k·slope[a].
  int size[3] = {nx, ny, nz};
  real step = 1 / (real)(l.main == 0 ? l.d[0] : l.main == 1 ? l.d[1] : l.d[2]), at[3], slope[3];
#pragma unroll
  for (int a = 0; a < 3; a++) {
    int b = (a + 1) % 3, c = (a + 2) % 3;
    at[a] = (real)(l.main == b ? l.m[c] : l.main == c ? -l.m[b] : 0) * step / 2, slope[a] = (real)l.d[a] * step;
  }
  batch sum = 0;
  for (int k = 0, planes = l.main == 0 ? nx : l.main == 1 ? ny : nz; k < planes; k++) {
    int low[3], high[3];
#pragma unroll
    for (int a = 0; a < 3; a++) {
      real place = clamp(at[a] + (k - (planes - 1) * (real)0.5f) * slope[a] + size[a] * (real)0.5f, (real)-2, (real)size[a] + 2);
      int nearest = (int)floor(place);
      low[a] = a == l.main ? k : max(nearest - 1, 0), high[a] = a == l.main ? k : min(nearest + 1, size[a] - 1);
    }
    for (int iz = low[2]; iz <= high[2]; iz++)
      for (int iy = low[1]; iy <= high[1]; iy++)
        for (int ix = low[0]; ix <= high[0]; ix++) {
          int twice[3] = {2 * ix - nx + 1, 2 * iy - ny + 1, 2 * iz - nz + 1};
          long cell = ((long)iz * ny + iy) * nx + ix;
          if (cell >= cellFrom && cell < cellTo && meets(&l, scan, pencil->rounding, twice))
            sum += x[cell - cellFrom];
        }
  }
  y[i - rayFrom] += sum;
}

// backPattern gathers into the cells [from, to), from the rays in their shadows.
__kernel void backPattern(PRODUCT, __global const Pencil *restrict pencils) {
  long cell = from + get_global_id(0);
  if (cell >= to)
    return;
  real centre[3];
  locate(scan, cell, centre);
  int twice[3] = {(int)(2 * centre[0]), (int)(2 * centre[1]), (int)(2 * centre[2])};
  batch sum = 0;
  for (int v = viewFrom; v < viewTo; v++) {
    int4 pixels = cellShadow(scan, viewsOf(scan) + v, centre);
    for (int row = FLAT ? 0 : pixels.z; row <= (FLAT ? 0 : pixels.w); row++) {
      long first = (v * (long)scan->rows + row) * (long)scan->columns - rayFrom;
      for (int column = pixels.x; column <= pixels.y; column++) {
        Line l;
        lineOf(&l, scan, pencils + v, row, column);
        if (meets(&l, scan, pencils[v].rounding, twice) && (ulong)(first + column) < (ulong)(rayTo - rayFrom))
          sum += y[first + column];
      }
    }
  }
  x[cell - cellFrom] += sum;
}
