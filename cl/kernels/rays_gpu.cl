// Matrix-free products of any scan, for the gpu layout; they follow rays.cl and items.cl. An
// item takes one ray or one cell, with all the slices of its batch, and its neighbours take the next.

// These pick one of three values for a ray's main axis, for p and for q.
#define MAIN(ray, x, y, z) ((ray).alongZ ? (z) : (ray).alongY ? (y) : (x))
#define ALONG_P(ray, x, y, z) MAIN(ray, y, x, x)
#define ALONG_Q(ray, x, y, z) MAIN(ray, z, z, y)

// forwardRays takes the rays [from, to).
__kernel void forwardRays(PRODUCT) {
  long i = from + get_global_id(0);
  if (i >= to)
    return;
  int nx = (int)scan->size[0], ny = (int)scan->size[1], nz = (int)scan->size[2];
  long line = i / (int)scan->columns, layer = (long)nx * ny;
  Ray ray;
  aim(&ray, scan, viewsOf(scan) + line / (int)scan->rows, (int)(line % (int)scan->rows), (real)(i % (int)scan->columns));
  int size = MAIN(ray, nx, ny, nz), sizeP = ALONG_P(ray, nx, ny, nz), sizeQ = ALONG_Q(ray, nx, ny, nz);
  long stride = MAIN(ray, 1L, (long)nx, layer), strideP = ALONG_P(ray, 1L, (long)nx, layer), strideQ = ALONG_Q(ray, 1L, (long)nx, layer);
  real middle = (size - 1) * (real)0.5f;
  real2 planes = narrow((real2)(-middle, middle), ray.p, sizeP);
  if (!FLAT)
    planes = narrow(planes, ray.q, sizeQ);
  if (!(planes.x <= planes.y))
    return;
  batch sum = 0;
  for (int k = (int)(planes.x + middle), last = (int)(planes.y + middle); k <= last; k++) {
    real share[CORNERS], borderP, borderQ;
    weigh(&ray, k - middle, squared, share, &borderP, &borderQ);
    int p = (int)(borderP - ROUNDER) + sizeP / 2 - 1, q = FLAT ? 0 : (int)(borderQ - ROUNDER) + sizeQ / 2 - 1;
    long cell = k * stride + p * strideP + q * strideQ - cellFrom;
#pragma unroll
    for (int c = 0; c < CORNERS; c++) {
      long at = cell + c % 2 * strideP + c / 2 * strideQ;
      if (share[c] > 0 && (uint)(p + c % 2) < (uint)sizeP && (uint)(q + c / 2) < (uint)sizeQ && (ulong)at < (ulong)(cellTo - cellFrom))
        sum += share[c] * x[at];
    }
  }
  y[i - rayFrom] += sum * scaleOf(&ray, squared);
}

// weightOn returns a ray's entry in one cell's column.
ALWAYS_INLINE real weightOn(const Ray *ray, real x, real y, real z, real belowX, real belowY, real belowZ, int squared) {
  real share[CORNERS], p, q;
  weigh(ray, MAIN(*ray, x, y, z), squared, share, &p, &q);
  p = (p - ROUNDER) - ALONG_P(*ray, belowX, belowY, belowZ);
  real weight = p == 0 ? share[1] : p == 1 ? share[0] : 0;
#if !FLAT
  q = (q - ROUNDER) - ALONG_Q(*ray, belowX, belowY, belowZ);
  weight = q == 1 ? weight : q != 0 ? 0 : p == 0 ? share[3] : p == 1 ? share[2] : 0;
#endif
  return weight * scaleOf(ray, squared);
}

// backCells gathers into the cells [from, to), from the rays in their shadows.
__kernel void backCells(PRODUCT) {
  long cell = from + get_global_id(0);
  if (cell >= to)
    return;
  real centre[3];
  real4 below = locate(scan, cell, centre);
  batch sum = 0;
  for (int v = viewFrom; v < viewTo; v++) {
    __global const View *view = viewsOf(scan) + v;
    int4 pixels = cellShadow(scan, view, centre);
    for (int row = FLAT ? 0 : pixels.z; row <= (FLAT ? 0 : pixels.w); row++) {
      long first = (v * (long)scan->rows + row) * (long)scan->columns - rayFrom;
      for (int column = pixels.x; column <= pixels.y; column++) {
        Ray ray;
        aim(&ray, scan, view, row, (real)column);
        real weight = weightOn(&ray, centre[0], centre[1], centre[2], below.x, below.y, below.z, squared);
        if (weight > 0 && (ulong)(first + column) < (ulong)(rayTo - rayFrom))
          sum += weight * y[first + column];
      }
    }
  }
  x[cell - cellFrom] += sum;
}

// smearCells adds to each cell the projections' values at the images of its centre.
__kernel void smearCells(PRODUCT) {
  long cell = from + get_global_id(0), columns = (long)scan->columns;
  if (cell >= to)
    return;
  real centre[3];
  locate(scan, cell, centre);
  batch sum = 0;
  for (int v = viewFrom; v < viewTo; v++) {
    real column, row, share[CORNERS];
    interpolate(scan, viewsOf(scan) + v, centre[0], centre[1], centre[2], &column, &row, share);
    long pixel = (v * (long)scan->rows + (int)row) * columns + (int)column - rayFrom;
#pragma unroll
    for (int c = 0; c < CORNERS; c++) {
      long at = pixel + c % 2 + c / 2 * columns;
      if ((ulong)at < (ulong)(rayTo - rayFrom))
        sum += share[c] * y[at];
    }
  }
  x[cell - cellFrom] += sum;
}
