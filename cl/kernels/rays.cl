// What the matrix-free kernels share: a scan's rays and their weights.
// internal/compute/projector/track.go explains the rules, and computes the same on the host.
//
// The host defines WIDTH (slices in a batch), FLAT (one slice), JOSEPH, and
// LANES (rays that an item handles at once: 1 or 16). Both products call the
// same functions with the same numbers, so each is the other's exact adjoint.

// ROUNDER pushes the fraction out of a number that it is added to.
#if DOUBLE
#define BITS long
#define ROUNDER 0x1.8p52
#else
#define BITS int
#define ROUNDER 0x1.8p23f
#endif

#if WIDTH == 1
typedef real batch;
#else
typedef PASTE(REAL, WIDTH) batch;
#endif

#if LANES == 1
typedef real lane;
typedef int mask;
#else
typedef real16 lane;
typedef PASTE(BITS, 16) mask;
#define RAMP ((lane)(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15))
#endif

#define ALL(number) ((lane)((real)(number)))

// RaySet and View are the table of matrixfree.Block.
typedef struct {
  real size[3], aspect[3], spacing;
  real rows, columns, row0, rowRest, column0, columnRest;
  real spread; // 1 if the rays diverge, else 0
  real levelSlope, onBorder, bias;
} RaySet;

typedef struct {
  real point[3], u[3], v[3], direction[3];
  real map[3][4]; // from (x, y, z, 1) to (column·w, row·w, w)
  real axes;      // bit a is set if axis a may be some ray's main axis
} View;

ALWAYS_INLINE __global const View *viewsOf(__global const RaySet *scan) { return (__global const View *)(scan + 1); }

// These compile to single instructions, where the built-in functions must mind NaNs.
ALWAYS_INLINE lane lesser(lane a, lane b) { return a < b ? a : b; }
ALWAYS_INLINE lane greater(lane a, lane b) { return a > b ? a : b; }

// Course is a ray's way along an axis across its main one. In the plane that
// lies k cells from the grid's centre, its place is middle + k·slope. Borders
// are at whole numbers, and border 0 is below cell size/2.
typedef struct {
  lane middle, slope, gain;
} Course;

typedef struct {
  Course p, q;
  lane length; // within one plane
  mask alongX, alongY, alongZ; // the main axis
} Ray;

// Functions fill in structs and do not return them, which Oclgrind cannot inline.
ALWAYS_INLINE void setCourse(Course *to, __global const RaySet *scan, lane place, lane mainPlace, lane slope, lane odd) {
  Course c = {place - mainPlace * slope + odd, slope, ALL(1)};
  mask level = fabs(slope) <= ALL(scan->levelSlope);
  c.slope = level ? ALL(0) : slope;
#if !JOSEPH
  lane border = (c.middle + ALL(ROUNDER)) - ALL(ROUNDER);
  c.middle = level && fabs(c.middle - border) <= ALL(scan->onBorder) ? border : c.middle;
  c.gain = ALL(1) / (level ? ALL(scan->onBorder) : fabs(slope));
#endif
  *to = c;
}

// aim finds the rays of a view's pixels.
ALWAYS_INLINE void aim(Ray *ray, __global const RaySet *scan, __global const View *view, int row, lane column) {
  lane c = (column - scan->column0) - scan->columnRest, at[3], d[3], odd[3], length = ALL(0);
  real r = (row - scan->row0) - scan->rowRest;
#pragma unroll
  for (int a = 0; a < 3; a++) {
    lane offset = c * view->u[a] + r * view->v[a];
    at[a] = view->point[a] + offset;
    d[a] = view->direction[a] + scan->spread * offset;
    odd[a] = ALL((int)scan->size[a] & 1) * (real)0.5f;
    lane part = d[a] * scan->aspect[a];
    length += part * part;
  }
  // Each opposite is a comparison of its own, as Oclgrind cannot negate a vector's.
  lane barY = scan->bias * fabs(d[0]);
  mask y = fabs(d[1]) > barY, notY = fabs(d[1]) <= barY;
  lane barZ = scan->bias * fabs(y ? d[1] : d[0]);
  mask z = fabs(d[2]) > barZ, notZ = fabs(d[2]) <= barZ;
  lane place = z ? at[2] : y ? at[1] : at[0], step = ALL(1) / (z ? d[2] : y ? d[1] : d[0]);
  ray->alongX = notY && notZ, ray->alongY = y && notZ, ray->alongZ = z;
  ray->length = sqrt(length) * fabs(step) * scan->spacing;
  setCourse(&ray->p, scan, y || z ? at[0] : at[1], place, (y || z ? d[0] : d[1]) * step, y || z ? odd[0] : odd[1]);
#if FLAT
  ray->q = ray->p;
#else
  setCourse(&ray->q, scan, z ? at[1] : at[2], place, (z ? d[1] : d[2]) * step, z ? odd[1] : odd[2]);
#endif
}

// upperShare returns the upper cell's share in a plane. It sets border to ROUNDER
// plus the nearest border, whose low bits are then that border as an integer.
// Shares are multiples of the spacing of numbers above 1, so their differences are exact.
ALWAYS_INLINE lane upperShare(Course c, real k, lane *border) {
  lane place = k * c.slope + c.middle;
  *border = place + ALL(ROUNDER);
  lane past = place - (*border - ALL(ROUNDER));
#if JOSEPH
  return past + ALL(0.5f);
#else
  return lesser(greater(past * c.gain + ALL(1.5f), ALL(1)), ALL(2)) - ALL(1);
#endif
}

#define CORNERS (FLAT ? 2 : 4)

// weigh gives the shares of the cells around a ray in plane k, p fastest, or their squares.
ALWAYS_INLINE void weigh(const Ray *ray, real k, int squared, lane share[CORNERS], lane *borderP, lane *borderQ) {
  lane a = upperShare(ray->p, k, borderP), notA = ALL(1) - a;
#if FLAT
  share[0] = notA, share[1] = a;
  *borderQ = ALL(ROUNDER);
#elif JOSEPH
  lane b = upperShare(ray->q, k, borderQ), notB = ALL(1) - b;
  share[0] = notA * notB, share[1] = a * notB, share[2] = notA * b, share[3] = a * b;
#else
  lane b = upperShare(ray->q, k, borderQ), sense = ray->p.slope * ray->q.slope;
  lane both = sense > ALL(0) ? lesser(a, b) : sense < ALL(0) ? greater(b - notA, ALL(0)) : a * b;
  share[3] = both, share[2] = b - both, share[1] = a - both, share[0] = notA - share[2];
#endif
  if (squared) {
#pragma unroll
    for (int i = 0; i < CORNERS; i++)
      share[i] *= share[i];
  }
}

// scaleOf returns what a ray's shares are multiplied by.
ALWAYS_INLINE lane scaleOf(const Ray *ray, int squared) {
  return squared ? ray->length * ray->length : ray->length;
}

// shadow returns the pixels (first column, last column, first row, last row)
// whose rays may meet the box of the given centre and half widths.
ALWAYS_INLINE int4 shadow(__global const RaySet *scan, __global const View *view, const real centre[3], const real reach[3]) {
  real at[3], sway = 0, low[2], high[2];
  for (int i = 0; i < 3; i++) {
    at[i] = view->map[i][0] * centre[0] + view->map[i][1] * centre[1] + view->map[i][2] * centre[2] + view->map[i][3];
    sway += fabs(view->map[2][i]) * reach[i];
  }
  real nearest = fabs(at[2]) - sway, last[2] = {scan->columns - 1, scan->rows - 1};
  real origin[2] = {scan->column0 + scan->columnRest, scan->row0 + scan->rowRest};
  if (!(nearest > (real)1e-3f)) {
    // The box reaches the source's plane. Beside the beam no ray meets it; otherwise any may.
    for (int i = 0; i < 2; i++) {
      real aside = fabs(at[i]) - fabs(view->map[i][0]) * reach[0] - fabs(view->map[i][1]) * reach[1] - fabs(view->map[i][2]) * reach[2];
      if (aside > (fabs(origin[i]) + last[i] + 1) * (fabs(at[2]) + sway))
        return (int4)(0, -1, 0, -1);
    }
    return (int4)(0, (int)last[0], 0, (int)last[1]);
  }
  for (int i = 0; i < 2; i++) {
    real middle = at[i] / at[2], radius = 0;
    for (int a = 0; a < 3; a++)
      radius += fabs(view->map[i][a] - middle * view->map[2][a]) * reach[a];
    radius = (radius + (real)1e-6f * fabs(at[i])) / nearest * (real)1.001f + (real)0.01f;
    low[i] = clamp(middle + origin[i] - radius, (real)-1, last[i] + 1);
    high[i] = clamp(middle + origin[i] + radius, (real)-1, last[i]);
  }
  return (int4)((int)(low[0] + 1), (int)(high[0] + 1) - 1, (int)(low[1] + 1), (int)(high[1] + 1) - 1);
}

// interpolate finds the pixels around the image of a cell's centre, and their
// weights in filtered back projection. The detector's outermost pixels are zero.
ALWAYS_INLINE void interpolate(__global const RaySet *scan, __global const View *view, lane x, real y, real z,
                               lane *column, lane *row, lane share[CORNERS]) {
  lane at[3], part[2], *pixel[2] = {column, row};
#pragma unroll
  for (int i = 0; i < 3; i++)
    at[i] = view->map[i][0] * x + (view->map[i][1] * y + view->map[i][2] * z + view->map[i][3]);
  lane zoom = ALL(1);
  if (scan->spread != 0)
    zoom = at[2] > ALL(1e-3f) ? ALL(1) / at[2] : ALL(0);
  real origin[2] = {scan->column0 + scan->columnRest, scan->row0 + scan->rowRest}, last[2] = {scan->columns - 1, scan->rows - 1};
  *row = ALL(0);
#pragma unroll
  for (int i = 0; i < CORNERS / 2; i++) {
    lane place = lesser(greater(at[i] * zoom + origin[i], ALL(0)), ALL(last[i]));
    *pixel[i] = lesser(((place - ALL(0.5f)) + ALL(ROUNDER)) - ALL(ROUNDER), ALL(last[i] - 1));
    part[i] = place - *pixel[i];
  }
  lane weight = zoom * zoom;
  share[1] = part[0] * weight, share[0] = weight - share[1];
#if !FLAT
  share[2] = share[0] * part[1], share[3] = share[1] * part[1];
  share[0] -= share[2], share[1] -= share[3];
#endif
}

// Every kernel adds the part of a product that joins the cells [cellFrom, cellTo)
// of x to the rays [rayFrom, rayTo) of y. The two buffers begin at those elements.
// It takes the views [viewFrom, viewTo), and the pieces of work [from, to).
#define PRODUCT \
  __global const RaySet *restrict scan, __global batch *restrict x, long cellFrom, long cellTo, \
  __global batch *restrict y, long rayFrom, long rayTo, int viewFrom, int viewTo, long from, long to, int squared
