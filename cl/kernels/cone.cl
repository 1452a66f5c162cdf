// What the kernels of a factored cone share. internal/compute/matrixfree/cone.go explains
// the terms and the pieces, and has these types.

typedef struct {
  real middle, slope, gain, pitch, climb, lean, rise, length, alongY, firstRow, endRow;
} Column;

typedef struct {
  real column[3], depth[3];
} Sight;

typedef struct {
  int first, count, whole, pitch;
} Extent;

// Piece is a piece and one of its strips. Its columns and rows are those of the pixels' parts.
typedef struct {
  int nx, ny, across, pad, allViews, columns, pixelRows, partsAcross, partsDown;
  int firstView, views, firstLine, lines;
  Extent cells, rows;
} Piece;

// Measures is a piece's real numbers.
typedef struct {
  real cellRest, rowRest, reach, widen, axisPitch, sliceSpacing;
} Measures;

// Every kernel takes the pieces of work [from, to). Oclgrind cannot inline a function whose pointers are restrict.
#define CONE(restricted) \
  const Piece p, const Measures m, __global const Sight *restricted sights, __global real *restricted cells, \
  __global real *restricted rays, int from, int to

// columnOf returns a column of one of the piece's views.
ALWAYS_INLINE __global const Column *columnOf(const Piece *p, __global const Sight *sights, int view, int column) {
  return (__global const Column *)(sights + (uint)p->allViews) + (uint)((p->firstView + view) * p->columns + column);
}

// cellLine and rayLine return where the first number of a line is. y counts from the strip's first row.
ALWAYS_INLINE int cellLine(const Piece *p, int x, int y) { return (y * p->across + x) * p->cells.pitch + p->pad; }
ALWAYS_INLINE int rayLine(const Piece *p, int view, int column) { return (view * p->columns + column) * p->rows.pitch + p->pad; }

// Kind is how a term's line is resampled.
typedef enum { CHORDS_FORWARD, TENTS_FORWARD, CHORDS_BACK, TENTS_BACK, SMEAR } Kind;

// Term is a line that adds to another. Forward tents and smears mix it with a second one.
typedef struct {
  int line, other;
  real pitch, weight, otherWeight, rise;
} Term;

// Sweep is what the terms of one line share.
typedef struct {
  Kind kind;
  __global const real *in;
  __global real *out; // the line itself
  Extent from, to;    // of the lines of in, and of out
  real fromRest, toRest, reach, rise;
  int pad;
  bool adds; // to what the line holds
} Sweep;

// LEVEL_RISE stands for the rise of a level ray, which takes one cell, or half of each on a border.
#define LEVEL_RISE ((real)1e-30f)
#define HALF ((real)0.5f)

// coarse rounds the rows' rest, so that the heights of the rows near the source are exact.
ALWAYS_INLINE real coarse(real rest) { return (rest + 24) - 24; }

#if SQUARED
#define FORM(weight) ((weight) * (weight))
#else
#define FORM(weight) (weight)
#endif
