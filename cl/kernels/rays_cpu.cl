// Matrix-free products for the cpu layout; they follow rays.cl.
//
// An item copies a tile of the volume into its own scratch memory, plane after
// plane across one main axis, and takes the rays of that axis through it, 16
// neighbours at a time. In a back product the item owns the tile, and gathers
// into it from every view. In a forward product it owns the rays.

// A slot holds all the cells around one border, so that a step is one access.
// The wide batches of a slice are left as they are, a cell to a slot.
#define WIDE (FLAT && WIDTH > 1)
#if WIDE
typedef batch slot;
#elif FLAT
typedef real2 slot;
#else
typedef real4 slot;
#endif

// SHUFFLE picks 16 of two vectors' numbers. Clang makes one instruction of its
// own built-in function, and dozens of the standard ways to say the same.
#if NATIVE_CPU && defined(__clang__)
#define SHUFFLE __builtin_shufflevector
#else
typedef PASTE(PASTE(u, BITS), 16) picks;
#define SHUFFLE(a, b, a0, a1, a2, a3, a4, a5, a6, a7, b0, b1, b2, b3, b4, b5, b6, b7) \
  shuffle2(a, b, (picks)(a0, a1, a2, a3, a4, a5, a6, a7, b0, b1, b2, b3, b4, b5, b6, b7))
#endif

// PoCL compiles a kernel three times over, but what it calls only once.
#define OUT_OF_LINE static __attribute__((noinline))

// liveRays counts a mask's set lanes. The built-in any and all branch on each.
ALWAYS_INLINE int liveRays(mask live) {
  PASTE(BITS, 8) eight = live.lo + live.hi;
  PASTE(BITS, 4) four = eight.lo + eight.hi;
  PASTE(BITS, 2) two = four.lo + four.hi;
  return -(int)(two.x + two.y);
}

// Tile is a box of cells. Its axes are the main one, p and q. Slot (i, j) of a
// plane is at the border below cell (i, j). Rays that pass outside meet spare slots.
typedef struct {
  int axis[3], first[3], count[3];
  int rowSlots, planeSlots;
  long cell, stride[3];
  real centre[3], reach[3]; // along x, y and z, with a margin for Joseph's interpolation
  real plane;               // the first one, from the grid's centre
  int border[2];            // the first along p and q, as a Course counts them
  __global slot *slots;
} Tile;

// findTile finds tile number n. shape holds a whole tile's cells along its axes, then the main axis.
OUT_OF_LINE void findTile(Tile *to, __global const RaySet *scan, int4 shape, long n, __global slot *slots) {
  Tile t = {{shape.w, shape.w == 0 ? 1 : 0, shape.w == 2 ? 1 : 2}};
  int most[3] = {shape.x, shape.y, shape.z};
  long strides[3] = {1, (long)scan->size[0], (long)scan->size[0] * (long)scan->size[1]};
  for (int i = 0; i < 3; i++) {
    int a = t.axis[i], size = (int)scan->size[a], tiles = (size + most[i] - 1) / most[i];
    t.first[i] = (int)(n % tiles) * most[i];
    n /= tiles;
    t.count[i] = min(most[i], size - t.first[i]);
    t.stride[i] = strides[a];
    t.cell += t.first[i] * strides[a];
    t.centre[a] = t.first[i] + (t.count[i] - size) * (real)0.5f;
    t.reach[a] = t.count[i] * (real)0.5f + (i == 0 ? -JOSEPH : JOSEPH) * (real)0.5f;
    if (i == 0)
      t.plane = t.first[0] - (size - 1) * (real)0.5f;
    else
      t.border[i - 1] = t.first[i] - size / 2;
  }
  t.rowSlots = t.count[1] + 3;
  t.planeSlots = t.rowSlots * (FLAT ? 1 : t.count[2] + 2);
  t.slots = slots;
  *to = t;
}

ALWAYS_INLINE bool overlaps(const Tile *t, long cellFrom, long cellTo) {
  long last = t->cell;
  for (int i = 0; i < 3; i++)
    last += (t->count[i] - 1) * t->stride[i];
  return t->cell < cellTo && last >= cellFrom;
}

ALWAYS_INLINE void clearTile(const Tile *t) {
  __global slot *slots = t->slots;
  for (int i = 0, n = t->count[0] * t->planeSlots; i < n; i++)
    slots[i] = 0;
}

// exchange copies one slice of x into a cleared tile, or if back adds the tile to x.
OUT_OF_LINE void exchange(const Tile *t, __global batch *x, long cellFrom, long cellTo, int slice, bool back) {
  // The inner loop runs along x, which is the main axis or else p.
  int inner = t->axis[0] == 0 ? 0 : 1, outer = 1 - inner, row = t->rowSlots;
  int steps[2] = {t->planeSlots, 1}, step = steps[inner];
  for (int j = 0; j < t->count[2]; j++) {
    for (int o = 0; o < t->count[outer]; o++) {
      long cell = t->cell + j * t->stride[2] + o * t->stride[outer] - cellFrom;
      int from = (int)clamp(-cell, 0L, (long)t->count[inner]), to = (int)clamp(cellTo - cellFrom - cell, 0L, (long)t->count[inner]);
      __global slot *s = t->slots + j * row + o * steps[outer] + from * step;
      for (int i = from; i < to; i++, s += step) {
#if WIDE
        if (back)
          x[cell + i] += s[1];
        else
          s[1] = x[cell + i];
#else
        __global real *value = (__global real *)(x + cell + i) + slice, *corner = (__global real *)s;
        if (FLAT && back)
          *value += corner[1] + corner[2];
        else if (FLAT)
          corner[1] = corner[2] = *value;
        else if (back)
          *value += (corner[3] + corner[6]) + (corner[4 * row + 1] + corner[4 * row + 4]);
        else
          corner[3] = corner[6] = corner[4 * row + 1] = corner[4 * row + 4] = *value;
#endif
      }
    }
  }
}

// Sixteen numbers go through memory to become scalars: loads are cheaper than shuffles.
typedef union { uint16 all; uint one[16]; } Offsets;
typedef union { lane all; real one[16]; real2 pair[8]; real4 quad[4]; } Numbers;

// slotOf returns the slots at the given borders along one axis, or the spare one.
ALWAYS_INLINE uint16 slotOf(lane border, int first, int count) {
  mask bits = PASTE(as_, PASTE(BITS, 16))(border) - (PASTE(as_, BITS)(ROUNDER) + first);
  uint16 i = convert_uint16(bits), spare = (uint16)(count + 1);
  return i < spare ? i : spare;
}

// advance weighs the rays in plane k of a tile, and returns the byte offsets of their slots.
ALWAYS_INLINE uint16 advance(const Tile *t, const Ray *ray, int k, int squared, lane share[CORNERS]) {
  lane p, q;
  weigh(ray, t->plane + k, squared, share, &p, &q);
  uint16 at = slotOf(p, t->border[0], t->count[1]) * (uint)sizeof(slot);
  return FLAT ? at : at + slotOf(q, t->border[1], t->count[2]) * (uint)(t->rowSlots * sizeof(slot));
}

#define SLOT(plane, offset) (*(__global slot *)((__global char *)(plane) + (offset)))

#if WIDE

#define MOST_PLANES 16

// throughTile weighs 16 rays in all the planes, then takes them one by one.
ALWAYS_INLINE void throughTile(const Tile *t, const Ray *ray, mask live, int squared, __global batch *y, long first, int slice, bool back) {
  Offsets at[MOST_PLANES];
  Numbers lower[MOST_PLANES], upper[MOST_PLANES], scale;
  int planes = t->count[0];
  for (int k = 0; k < planes; k++) {
    lane share[CORNERS];
    at[k].all = advance(t, ray, k, squared, share) + (uint)(k * t->planeSlots * sizeof(slot));
    lower[k].all = share[0], upper[k].all = share[1];
  }
  scale.all = live ? scaleOf(ray, squared) : ALL(0);
  __global slot *slots = t->slots;
  for (int i = 0; i < 16; i++) {
    if (scale.one[i] == 0)
      continue;
    if (back) {
      batch value = y[first + i] * scale.one[i];
#pragma unroll 4
      for (int k = 0; k < planes; k++) {
        __global slot *s = &SLOT(slots, at[k].one[i]);
        s[0] += lower[k].one[i] * value;
        s[1] += upper[k].one[i] * value;
      }
      continue;
    }
    batch a = 0, b = 0, c = 0, d = 0;
    int k = 0;
#pragma unroll 2
    for (; k + 1 < planes; k += 2) {
      __global slot *s = &SLOT(slots, at[k].one[i]), *next = &SLOT(slots, at[k + 1].one[i]);
      a += lower[k].one[i] * s[0], b += upper[k].one[i] * s[1];
      c += lower[k + 1].one[i] * next[0], d += upper[k + 1].one[i] * next[1];
    }
    if (k < planes) {
      __global slot *s = &SLOT(slots, at[k].one[i]);
      a += lower[k].one[i] * s[0], b += upper[k].one[i] * s[1];
    }
    y[first + i] += ((a + b) + (c + d)) * scale.one[i];
  }
}

#else

// interleave turns the shares of 16 rays, corner by corner, into whole slots.
// Slot n of vector v is ray RAY(v, n)'s. No number leaves its group of four.
#if FLAT
#define RAY(v, n) ((n) / 2 * 4 + (v) * 2 + (n) % 2)
#define PART(numbers, n) (numbers).pair[n]
#else
#define RAY(v, n) ((n) * 4 + (v))
#define PART(numbers, n) (numbers).quad[n]
#endif
#define LOW(a, b) SHUFFLE(a, b, 0, 16, 1, 17, 4, 20, 5, 21, 8, 24, 9, 25, 12, 28, 13, 29)
#define HIGH(a, b) SHUFFLE(a, b, 2, 18, 3, 19, 6, 22, 7, 23, 10, 26, 11, 27, 14, 30, 15, 31)

ALWAYS_INLINE void interleave(lane s[CORNERS]) {
#if FLAT
  lane a = s[0], b = s[1];
  s[0] = LOW(a, b), s[1] = HIGH(a, b);
#else
  lane a = LOW(s[0], s[2]), b = LOW(s[1], s[3]), c = HIGH(s[0], s[2]), d = HIGH(s[1], s[3]);
  s[0] = LOW(a, b), s[1] = HIGH(a, b), s[2] = LOW(c, d), s[3] = HIGH(c, d);
#endif
}

#define AT(v, n) SLOT(plane, at.one[RAY(v, n)])

// gather returns the sums of 16 rays over a tile.
ALWAYS_INLINE lane gather(const Tile *t, const Ray *ray, int squared) {
  volatile Offsets at;
  lane share[CORNERS], sum[CORNERS] = {0};
  __global slot *plane = t->slots;
  for (int k = 0; k < t->count[0]; k++, plane += t->planeSlots) {
    at.all = advance(t, ray, k, squared, share);
    interleave(share);
#pragma unroll
    for (int v = 0; v < CORNERS; v++) {
#if FLAT
      sum[v] += share[v] * (lane)(AT(v, 0), AT(v, 1), AT(v, 2), AT(v, 3), AT(v, 4), AT(v, 5), AT(v, 6), AT(v, 7));
#else
      sum[v] += share[v] * (lane)(AT(v, 0), AT(v, 1), AT(v, 2), AT(v, 3));
#endif
    }
  }
  interleave(sum);
#if FLAT
  interleave(sum);
  return sum[0] + sum[1];
#else
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
#endif
}

// spread adds the values of 16 rays to a tile.
ALWAYS_INLINE void spread(const Tile *t, const Ray *ray, int squared, lane value) {
  volatile Offsets at;
  volatile Numbers parts[CORNERS];
  lane share[CORNERS];
  __global slot *plane = t->slots;
  for (int k = 0; k < t->count[0]; k++, plane += t->planeSlots) {
    at.all = advance(t, ray, k, squared, share);
#pragma unroll
    for (int v = 0; v < CORNERS; v++)
      share[v] *= value;
    interleave(share);
#pragma unroll
    for (int v = 0; v < CORNERS; v++)
      parts[v].all = share[v];
#pragma unroll
    for (int i = 0; i < 16; i++)
      AT(i / (16 / CORNERS), i % (16 / CORNERS)) += PART(parts[i / (16 / CORNERS)], i % (16 / CORNERS));
  }
}

ALWAYS_INLINE void throughTile(const Tile *t, const Ray *ray, mask live, int squared, __global batch *y, long first, int slice, bool back) {
  Numbers values = {ALL(0)}, scale = {live ? scaleOf(ray, squared) : ALL(0)};
  __global real *rays = (__global real *)y + slice;
  bool whole = WIDTH == 1 && liveRays(live) == 16;
  if (back) {
    if (whole)
      values.all = vload16(0, rays + first);
    else
      for (int i = 0; i < 16; i++)
        if (scale.one[i] != 0)
          values.one[i] = rays[(first + i) * WIDTH];
    spread(t, ray, squared, values.all * scale.all);
    return;
  }
  values.all = gather(t, ray, squared) * scale.all;
  if (whole)
    vstore16(vload16(0, rays + first) + values.all, 0, rays + first);
  else
    for (int i = 0; i < 16; i++)
      if (scale.one[i] != 0)
        rays[(first + i) * WIDTH] += values.one[i];
}

#endif

// meets reports which rays come near a tile along one of its axes.
ALWAYS_INLINE mask meets(const Tile *t, Course c, int i) {
  lane enter = t->plane * c.slope + c.middle, leave = (t->plane + (t->count[0] - 1)) * c.slope + c.middle;
  return greater(enter, leave) > ALL(t->border[i] - 0.5f) && lesser(enter, leave) < ALL(t->border[i] + t->count[i + 1] + 0.5f);
}

// Walk is what an item does with each tile. It takes every viewStep-th view, and
// of each a band of its rows, or of its columns in a slice.
typedef struct {
  int viewFrom, viewTo, viewStep, bandFrom, bandTo, squared, slice;
  long rayFrom, rayTo;
} Walk;

// pixelsOf returns the pixels of a view that the walk takes through a tile, in shadow's form.
ALWAYS_INLINE int4 pixelsOf(__global const RaySet *scan, const Tile *t, const Walk *w, int v) {
  __global const View *view = viewsOf(scan) + v;
  if (v >= w->viewTo || !((int)view->axes >> t->axis[0] & 1))
    return (int4)(0, -1, 0, -1);
  int4 pixels = shadow(scan, view, t->centre, t->reach);
  if (FLAT)
    return (int4)(max(pixels.x, w->bandFrom), min(pixels.y, w->bandTo - 1), 0, 0);
  return (int4)(pixels.x, pixels.y, max(pixels.z, w->bandFrom), min(pixels.w, w->bandTo - 1));
}

// throughRow takes the rays of the columns [from, to) of a view's row through a tile.
ALWAYS_INLINE void throughRow(__global const RaySet *scan, const Tile *t, const Walk *w, __global batch *y,
                              int v, int row, int from, int to, bool back) {
  long first = (v * (long)scan->rows + row) * (long)scan->columns - w->rayFrom;
  from = (int)min(max(-first, (long)from), (long)to), to = (int)max(min(w->rayTo - w->rayFrom - first, (long)to), 0L);
  for (int column = from; column < to; column += 16) {
    lane these = ALL(column) + RAMP;
    Ray ray;
    aim(&ray, scan, viewsOf(scan) + v, row, these);
    mask live = t->axis[0] == 2 ? ray.alongZ : t->axis[0] == 1 ? ray.alongY : ray.alongX;
    live = live && these < ALL(to) && meets(t, ray.p, 0);
#if !FLAT
    live = live && meets(t, ray.q, 1);
#endif
    if (liveRays(live) > 0)
      throughTile(t, &ray, live, w->squared, y, first + column, w->slice, back);
  }
}

// Neighbouring views meet nearly the same slots. So this many go through a tile
// together, a row or 16 wide rays at a time, and find them in the first-level cache.
#define TOGETHER 8

ALWAYS_INLINE void throughViews(__global const RaySet *scan, const Tile *tile, const Walk *walk, __global batch *y, bool back) {
  Tile t = *tile; // copies, which no store to a slot can change
  Walk w = *walk;
  for (int first = w.viewFrom; first < w.viewTo; first += TOGETHER * w.viewStep) {
    int4 pixels[TOGETHER];
    int turns = 0;
    for (int i = 0; i < TOGETHER; i++) {
      int4 p = pixels[i] = pixelsOf(scan, &t, &w, first + i * w.viewStep);
      turns = max(turns, WIDE ? (p.y - p.x + 16) / 16 : p.w - p.z + 1);
    }
    for (int turn = 0; turn < turns; turn++) {
      for (int i = 0; i < TOGETHER; i++) {
        int4 p = pixels[i];
        int row = WIDE ? 0 : p.z + turn, from = WIDE ? p.x + 16 * turn : p.x, to = WIDE ? min(from + 16, p.y + 1) : p.y + 1;
        if (row <= p.w && from < to)
          throughRow(scan, &t, &w, y, first + i * w.viewStep, row, from, to, back);
      }
    }
  }
}

OUT_OF_LINE void forwardViews(__global const RaySet *scan, const Tile *t, const Walk *w, __global batch *y) {
  throughViews(scan, t, w, y, false);
}
OUT_OF_LINE void backViews(__global const RaySet *scan, const Tile *t, const Walk *w, __global batch *y) {
  throughViews(scan, t, w, y, true);
}

#define SLICES (WIDE ? 1 : WIDTH)

// forwardTiles takes the tiles [from, to). The items share the views, and the bands within a view.
__kernel void forwardTiles(PRODUCT, int4 shape, __global slot *restrict scratch, int slots, int bands) {
  int item = get_global_id(0), band = item % bands;
  long lines = (long)(FLAT ? scan->columns : scan->rows);
  Walk w = {viewFrom + item / bands, viewTo, (int)get_global_size(0) / bands,
            (int)(lines * band / bands), (int)(lines * (band + 1) / bands), squared, 0, rayFrom, rayTo};
  for (long n = from; n < to; n++) {
    Tile t;
    findTile(&t, scan, shape, n, scratch + (long)item * slots);
    if (!overlaps(&t, cellFrom, cellTo))
      continue;
    clearTile(&t);
    for (w.slice = 0; w.slice < SLICES; w.slice++) {
      exchange(&t, x, cellFrom, cellTo, w.slice, false);
      forwardViews(scan, &t, &w, y);
    }
  }
}

// backTiles shares the tiles [from, to) among the items.
__kernel void backTiles(PRODUCT, int4 shape, __global slot *restrict scratch, int slots) {
  Walk w = {viewFrom, viewTo, 1, 0, INT_MAX, squared, 0, rayFrom, rayTo};
  for (long n = from + get_global_id(0); n < to; n += get_global_size(0)) {
    Tile t;
    findTile(&t, scan, shape, n, scratch + get_global_id(0) * slots);
    if (!overlaps(&t, cellFrom, cellTo))
      continue;
    for (w.slice = 0; w.slice < SLICES; w.slice++) {
      clearTile(&t);
      backViews(scan, &t, &w, y);
      exchange(&t, x, cellFrom, cellTo, w.slice, true);
    }
  }
}

// smearLines is smearCells for 16 cells along x at a time. Its pieces of work are
// the grid's lines, and it needs all of y in one buffer.
__kernel void smearLines(PRODUCT) {
  long n = from + get_global_id(0);
  if (n >= to)
    return;
  int nx = (int)scan->size[0], ny = (int)scan->size[1], columns = (int)scan->columns;
  real atY = n % ny - (scan->size[1] - 1) / 2, atZ = n / ny - (scan->size[2] - 1) / 2;
  long line = n * nx - cellFrom;
  int end = (int)clamp(cellTo - cellFrom - line, 0L, (long)nx);
  for (int first = (int)clamp(-line, 0L, (long)nx); first < end; first += 16) {
    lane atX = ALL(first - (scan->size[0] - 1) / 2) + RAMP;
    union { batch one[16]; lane all; } sum = {{0}};
    for (int v = viewFrom; v < viewTo; v++) {
      lane column, row, share[CORNERS];
      interpolate(scan, viewsOf(scan) + v, atX, atY, atZ, &column, &row, share);
      volatile Offsets at = {convert_uint16(convert_int16(column) + convert_int16(row) * columns)};
      __global const batch *pixels = y + v * (long)scan->rows * columns;
#if WIDTH == 1
#define PAIR(i, down) vload2(0, pixels + (down) + at.one[i])
#define PAIRS(i, down) \
  (lane)(PAIR(i, down), PAIR(i + 1, down), PAIR(i + 2, down), PAIR(i + 3, down), \
         PAIR(i + 4, down), PAIR(i + 5, down), PAIR(i + 6, down), PAIR(i + 7, down))
#pragma unroll
      for (int c = 0; c < CORNERS; c += 2) {
        lane a = PAIRS(0, c / 2 * columns), b = PAIRS(8, c / 2 * columns);
        sum.all += share[c] * SHUFFLE(a, b, 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
        sum.all += share[c + 1] * SHUFFLE(a, b, 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31);
      }
#else
      volatile Numbers weights[CORNERS];
#pragma unroll
      for (int c = 0; c < CORNERS; c++)
        weights[c].all = share[c];
#pragma unroll
      for (int i = 0; i < 16; i++) {
        __global const batch *pixel = pixels + at.one[i];
#pragma unroll
        for (int c = 0; c < CORNERS; c++)
          sum.one[i] += weights[c].one[i] * pixel[c % 2 + c / 2 * columns];
      }
#endif
    }
#pragma unroll
    for (int i = 0; i < 16; i++)
      if (first + i < end)
        x[line + first + i] += sum.one[i];
  }
}
