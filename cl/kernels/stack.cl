// Matrix-free products of a stack of slices, in the gpu layout; they follow rays.cl and items.cl.
// Each vector is one buffer. The host defines SQUARED as 0 or 1.

// A quad is up to four slices of a batch: the most that one load takes.
#if WIDTH <= 4
typedef batch quad;
#define QUADS 1
#else
typedef real4 quad;
#define QUADS (WIDTH / 4)
#endif

// AT takes an offset in bytes, which keeps a GPU's address in 32 bits.
#define AT(type, base, bytes) (*(__global const type *)((__global const char *)(base) + (uint)(bytes)))

// shareWithin returns a cell's share of a ray that lies so far within its nearer border.
// Both products give it the same bits, so each is the other's exact adjoint.
ALWAYS_INLINE real shareWithin(real depth, real gain) {
  real share = clamp(JOSEPH ? depth + (real)0.5f : depth * gain + (real)0.5f, (real)0, (real)1);
  return SQUARED ? share * share : share;
}

// forwardStack takes the rays [from, to). Neighbouring items share a ray and take a quad each, so they load whole cells.
__kernel void forwardStack(__global const RaySet *restrict scan, __global const quad *restrict x, __global quad *restrict y,
                           int from, int to) {
  uint item = get_global_id(0), i = from + item / QUADS, part = item % QUADS, columns = (uint)scan->columns;
  if (i >= to)
    return;
  Ray ray;
  aim(&ray, scan, viewsOf(scan) + i / columns, 0, (real)(i % columns));
  int nx = (int)scan->size[0], ny = (int)scan->size[1], size = ray.alongY ? ny : nx, sizeP = ray.alongY ? nx : ny;
  uint stride = (ray.alongY ? nx : 1) * sizeof(batch), strideP = (ray.alongY ? 1 : nx) * sizeof(batch);
  real middle = (size - 1) * (real)0.5f;
  real2 planes = narrow((real2)(-middle, middle), ray.p, sizeP);
  if (!(planes.x <= planes.y))
    return;
  int first = (int)(planes.x + middle);
  uint plane = first * stride + part * sizeof(quad), lastP = sizeP - 1;
  quad sum = 0;
  for (real k = first - middle; k <= planes.y; k++, plane += stride) {
    real place = k * ray.p.slope + ray.p.middle, border = rint(place);
    uint upper = (int)border + sizeP / 2, lower = upper - 1;
    // A cell outside the grid loads one inside, with no weight: loads that no branch guards can overlap.
    sum += (lower <= lastP ? shareWithin(border - place, ray.p.gain) : 0) * AT(quad, x, plane + min(lower, lastP) * strideP);
    sum += (upper <= lastP ? shareWithin(place - border, ray.p.gain) : 0) * AT(quad, x, plane + min(upper, lastP) * strideP);
  }
  y[i * QUADS + part] += sum * scaleOf(&ray, SQUARED);
}

// stageViews prepares the back product of the rays [from, to), which are whole views. Each quad
// gets a plane of its own, so that neighbouring cells load neighbouring addresses.
// If weighted, they take their rays' lengths, and courses gets each ray's (middle, slope, gain, along y).
__kernel void stageViews(__global const RaySet *restrict scan, __global const quad *restrict y, __global quad *restrict planes,
                         __global real4 *restrict courses, int from, int to, int weighted) {
  uint item = get_global_id(0), i = item / QUADS, part = item % QUADS, columns = (uint)scan->columns;
  if (from + i >= to)
    return;
  Ray ray;
  aim(&ray, scan, viewsOf(scan) + (from + i) / columns, 0, (real)(i % columns));
  planes[part * (to - from) + i] = y[(from + i) * QUADS + part] * (weighted ? scaleOf(&ray, SQUARED) : 1);
  if (part == 0)
    courses[i] = (real4)(ray.p.middle, ray.p.slope, ray.p.gain, ray.alongY ? 1 : 0);
}

// Both back products give an item one cell with all its slices. 64 items take a patch of
// 8 x 8 cells, whose shadow is narrow in every view. They take the patches [from, to).
#define BACK_PRODUCT \
  __global const RaySet *restrict scan, __global quad *restrict x, __global const quad *restrict planes, \
  __global const real4 *restrict courses, int columns, int viewFrom, int viewTo, int from, int to
#define PATCH 8
#define STAGED(view, column) (((view) - viewFrom) * columns + (column))
#define PLANE(q) (planes + (q) * STAGED(viewTo, 0))

// cellOf gives an item's cell, and reports whether it has one.
ALWAYS_INLINE bool cellOf(int nx, int ny, int from, int to, int *ix, int *iy) {
  uint item = get_global_id(0), patch = from + item / (PATCH * PATCH), across = (nx + PATCH - 1) / PATCH;
  *ix = patch % across * PATCH + item % PATCH, *iy = patch / across * PATCH + item / PATCH % PATCH;
  return patch < to && *ix < nx && *iy < ny;
}

#define EACH_QUAD _Pragma("unroll") for (int q = 0; q < QUADS; q++)

// parallelShadow is the first and last column of shadow, for parallel rays, at a fraction of its cost.
ALWAYS_INLINE int2 parallelShadow(__global const RaySet *scan, __global const View *view, real x, real y) {
  real a = view->map[0][0], b = view->map[0][1];
  real radius = (JOSEPH ? fmax(fabs(a), fabs(b)) : (fabs(a) + fabs(b)) / 2) * (real)1.001f + (real)0.01f;
  real middle = a * x + (b * y + (view->map[0][3] + (scan->column0 + scan->columnRest)));
  return (int2)((int)clamp(ceil(middle - radius), (real)0, scan->columns), (int)clamp(floor(middle + radius), (real)-1, scan->columns - 1));
}

__kernel void backStack(BACK_PRODUCT) {
  int nx = (int)scan->size[0], ny = (int)scan->size[1], ix, iy;
  if (!cellOf(nx, ny, from, to, &ix, &iy))
    return;
  real centre[3] = {ix - (nx - 1) * (real)0.5f, iy - (ny - 1) * (real)0.5f, 0}, belowX = ix - nx / 2, belowY = iy - ny / 2;
  quad sum[QUADS];
  EACH_QUAD sum[q] = 0;
  for (int v = viewFrom; v < viewTo; v++) {
    __global const View *view = viewsOf(scan) + v;
    int2 pixels = scan->spread != 0 ? cellShadow(scan, view, centre).xy : parallelShadow(scan, view, centre[0], centre[1]);
    for (int i = STAGED(v, pixels.x), last = STAGED(v, pixels.y); i <= last; i++) {
      real4 course = AT(real4, courses, i * sizeof(real4));
      real place = (course.w != 0 ? centre[1] : centre[0]) * course.y + course.x, below = course.w != 0 ? belowX : belowY;
      real share = shareWithin(fmin(place - below, (below + 1) - place), course.z);
      EACH_QUAD sum[q] += share * AT(quad, PLANE(q), i * sizeof(quad));
    }
  }
  EACH_QUAD x[(iy * nx + ix) * QUADS + q] += sum[q];
}

// smearStack adds to each cell the projections' values at the images of its centre.
__kernel void smearStack(BACK_PRODUCT) {
  int nx = (int)scan->size[0], ny = (int)scan->size[1], ix, iy;
  if (!cellOf(nx, ny, from, to, &ix, &iy))
    return;
  quad sum[QUADS];
  EACH_QUAD sum[q] = 0;
  for (int v = viewFrom; v < viewTo; v++) {
    real column, row, share[CORNERS];
    interpolate(scan, viewsOf(scan) + v, ix - (nx - 1) * (real)0.5f, iy - (ny - 1) * (real)0.5f, 0, &column, &row, share);
    EACH_QUAD {
      __global const quad *pair = &AT(quad, PLANE(q), STAGED(v, (int)column) * sizeof(quad));
      sum[q] += share[0] * pair[0];
      sum[q] += share[1] * pair[1];
    }
  }
  EACH_QUAD x[(iy * nx + ix) * QUADS + q] += sum[q];
}
