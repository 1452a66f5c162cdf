// Transposes between a factored cone's lines and the natural order; they follow cone.cl. A buffer holds
// the natural vector's elements [first, end). An item moves HIGH neighbours along z, and the next item
// takes the next x or column. A CPU's item takes WIDE lines at once, so that it uses all that it loads.

#define NATURAL(restricted) CONE(restricted), __global real *restricted natural, long first, long end, int form
#define HIGH 8
#define WIDE (GPU_LAYOUT ? 1 : 8)
#define SMEARED (-1) // a form: no weights, and the outermost rows fill the pads
#define UNROLLED(i, n) _Pragma("unroll") for (int i = 0; i < n; i++)

// blockOf returns the place of an item's work among size.x by size.y by any number.
ALWAYS_INLINE int4 blockOf(uint n, int2 size) {
  return (int4)(n % (uint)size.x, n / (uint)size.x % (uint)size.y, n / (uint)size.x / (uint)size.y, 0);
}

// times multiplies two numbers that are not negative.
ALWAYS_INLINE long times(uint a, uint b) { return (ulong)a * b; }

ALWAYS_INLINE bool holds(long at, long first, long end) { return (ulong)at < (ulong)(end - first); }

// moveCells copies cells to the strip, whose pads it clears, or if back adds the strip to them.
ALWAYS_INLINE void moveCells(bool back, NATURAL()) {
  const int n = from + get_global_id(0), pad = back ? 0 : p.pad;
  if (n >= to)
    return;
  const int4 block = blockOf(n, (int2)((p.nx + WIDE - 1) / WIDE, (p.cells.count + 2 * pad + HIGH - 1) / HIGH));
  const int x = block.x * WIDE, z = block.y * HIGH - pad;
  const long slice = times(p.nx, p.ny);
  const long corner = (uint)(p.cells.first + z) * slice + times(p.firstLine + block.z, p.nx) + x - first; // unless z is in a pad
  __global real *line = cells + cellLine(&p, x, block.z) + z;
  if (x + WIDE <= p.nx && z >= 0 && z + HIGH <= p.cells.count && corner >= 0 && holds(corner + (HIGH - 1) * slice + WIDE - 1, first, end)) {
    real numbers[HIGH][WIDE];
    UNROLLED(k, HIGH) UNROLLED(i, WIDE) numbers[k][i] = natural[corner + k * slice + i];
    if (back) {
      UNROLLED(i, WIDE) UNROLLED(k, HIGH) numbers[k][i] += line[i * p.cells.pitch + k];
      UNROLLED(k, HIGH) UNROLLED(i, WIDE) natural[corner + k * slice + i] = numbers[k][i];
    } else {
      UNROLLED(i, WIDE) UNROLLED(k, HIGH) line[i * p.cells.pitch + k] = numbers[k][i];
    }
    return;
  }
  for (int i = 0; i < min(WIDE, p.nx - x); i++, line += p.cells.pitch) {
    if (z < 0 || z >= p.cells.count) {
      vstore8((real8)0, 0, line);
      continue;
    }
    for (int k = 0; k < HIGH; k++) {
      long at = corner + k * slice + i;
      if (z + k >= p.cells.count)
        line[k] = 0;
      else if (holds(at, first, end) && back)
        natural[at] += line[k];
      else if (holds(at, first, end))
        line[k] = natural[at];
    }
  }
}

__kernel void conePackCells(NATURAL(restrict)) { moveCells(false, p, m, sights, cells, rays, from, to, natural, first, end, form); }

__kernel void coneUnpackCells(NATURAL(restrict)) { moveCells(true, p, m, sights, cells, rays, from, to, natural, first, end, form); }

// lengths returns those of HIGH of a column's rays within a plane, in a form. They lie step rows apart.
// For overlaps, each ray but a level one is divided by how far it rises along a chord whose share is 1.
ALWAYS_INLINE real8 lengths(const Piece *p, const Measures *m, __global const Column *c, int row, int step, int form, bool overlaps) {
  real8 whole = (real8)(0, 1, 2, 3, 4, 5, 6, 7) * (real)step + (real)(row - p->rows.whole);
  real8 up = (whole - m->rowRest) * (c->climb * (m->sliceSpacing / c->length)), length = c->length * sqrt(1 + up * up);
  if (!GPU_LAYOUT && overlaps) {
    real8 rise = fabs(whole - coarse(m->rowRest)) * c->rise;
    length /= rise > 0 ? rise : (real8)1;
  }
  return form == FORM_SQUARED ? length * length : length;
}

typedef union { real8 all; real one[HIGH]; } Numbers;

// conePackRays copies the piece from the pixels. Each ray gets its pixel's value, times its own length.
__kernel void conePackRays(NATURAL(restrict), int overlaps) {
  const int n = from + get_global_id(0), columns = (uint)p.columns / (uint)p.partsAcross;
  if (n >= to)
    return;
  const int4 block = blockOf(n, (int2)(p.columns, (p.rows.count + 2 * p.pad + HIGH - 1) / HIGH));
  const int row = block.y * HIGH - p.pad;
  const long top = (uint)(p.firstView + block.z) * times(p.pixelRows, columns) + (uint)block.x / (uint)p.partsAcross - first;
  __global real *line = rays + rayLine(&p, block.z, block.x) + row;
  Numbers weights = {(real8)1};
  if (form != SMEARED) {
    __global const Column *c = columnOf(&p, sights, block.z, block.x);
    const real8 rows = (real8)(0, 1, 2, 3, 4, 5, 6, 7) + (real)(p.rows.first + row);
    weights.all = rows >= c->firstRow && rows < c->endRow ? lengths(&p, &m, c, row, 1, form, overlaps) : (real8)0;
  }
  UNROLLED(k, HIGH) {
    int nearest = min(max(row + k, 0), p.rows.count - 1), pixel = p.rows.first + nearest;
    long at = top + times(p.partsDown == 1 ? pixel : (uint)pixel / (uint)p.partsDown, columns);
    if (nearest != row + k && form != SMEARED)
      line[k] = 0;
    else if (holds(at, first, end))
      line[k] = natural[at] * weights.one[k];
  }
}

// coneUnpackRays adds the piece to the pixels. Each gets the sum of its rays, times their lengths.
__kernel void coneUnpackRays(NATURAL(restrict)) {
  const int n = from + get_global_id(0), down = p.partsDown;
  const int columns = (uint)p.columns / (uint)p.partsAcross, rows = (uint)p.rows.count / (uint)down;
  if (n >= to)
    return;
  const int4 block = blockOf(n, (int2)(columns, (rows + HIGH - 1) / HIGH));
  const int row = block.y * HIGH;
  Numbers sums = {(real8)0};
  for (int column = block.x * p.partsAcross; column < (block.x + 1) * p.partsAcross; column++) {
    __global const real *line = rays + rayLine(&p, block.z, column);
    for (int part = 0; part < down; part++) {
      Numbers weights = {lengths(&p, &m, columnOf(&p, sights, block.z, column), row * down + part, down, form, false)};
      UNROLLED(k, HIGH) sums.one[k] += weights.one[k] * line[min(row + k, rows - 1) * down + part];
    }
  }
  const long top = (uint)(p.firstView + block.z) * times(p.pixelRows, columns) + block.x - first;
  UNROLLED(k, HIGH) {
    long at = top + times((uint)p.rows.first / (uint)down + row + k, columns);
    if (row + k < rows && holds(at, first, end))
      natural[at] += sums.one[k];
  }
}
