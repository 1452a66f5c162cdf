// The products of a factored cone, between a transposed strip and a transposed piece. They find
// each line's terms, and cone_gpu.cl or cone_cpu.cl sums them. The host defines JOSEPH and SQUARED.

// inPanels returns the place (a, b) of piece of work n, among as by bs. b runs fastest, but only within
// a panel, so that the work that runs at one time lies close together along both.
ALWAYS_INLINE int2 inPanels(uint n, uint as, uint bs, uint panel) {
  const uint first = n / (as * panel) * panel, width = min(panel, bs - first), within = n - first * as, a = within / width;
  return (int2)(a, first + within - a * width);
}

ALWAYS_INLINE int workOf(int from) { return from + (uint)get_global_id(0) / TEAM; }

// meet gives the term's weight and pitch for the line at a place in plane k. Both products
// call it with the same numbers. The column misses the line unless the weight is positive.
ALWAYS_INLINE void meet(Term *t, const Column *c, real k, real place) {
  real off = (k * c->slope + c->middle) - place, weight = JOSEPH ? 1 - fabs(off) : (HALF - fabs(off)) * c->gain + HALF;
  t->weight = JOSEPH || weight < 1 ? weight : 1;
  t->pitch = k * c->climb + c->pitch, t->rise = c->rise;
  if (!JOSEPH)
    t->pitch += (off < 0 ? 1 - t->weight : t->weight - 1) * c->lean;
}

// narrow limits a range of planes to those where start + plane·step is positive.
ALWAYS_INLINE real2 narrow(real2 planes, real start, real step) {
  if (step == 0)
    return start > 0 ? planes : (real2)(1, 0);
  const real zero = -start / step;
  return step > 0 ? (real2)(zero > planes.x ? zero : planes.x, planes.y) : (real2)(planes.x, zero < planes.y ? zero : planes.y);
}

// coneForward takes the parts of the piece's lines through the strip. Views that lie close together share its cells.
__kernel void coneForward(CONE(restrict), int parts, int viewsClose) {
  const uint n = workOf(from);
  if (n >= to)
    return;
  const uint line = n / (uint)parts, part = n - line * parts;
  const int2 at = inPanels(line, p.columns, p.views, viewsClose ? VIEW_PANEL : 1); // column, view
  const Column c = *columnOf(&p, sights, at.y, at.x);
  const Sweep w = {JOSEPH ? TENTS_FORWARD : CHORDS_FORWARD, cells, rays + rayLine(&p, at.y, at.x), p.cells, p.rows,
                   m.cellRest, m.rowRest, 0, c.rise, p.pad, p.firstLine > 0};
  Sums s;
  beginSums(&s, &w, part);
  // These hold x and y, then the main axis and the one across it.
  int2 count = (int2)(p.nx, p.lines), stride = (int2)(1, p.across) * p.cells.pitch;
  real2 first = (real2)(0, p.firstLine) - (real2)(p.nx - 1, p.ny - 1) * HALF;
  if (c.alongY != 0)
    count = count.yx, stride = stride.yx, first = first.yx;
  // Only those planes count in which the rays come within a cell of the strip, across it and along z.
  const real place = first.x * c.slope + c.middle - first.y, pitch = first.x * c.climb + c.pitch, margin = (real)1.01f;
  const real2 rows = heightsOf(&w, part) - m.rowRest, slices = (real2)(-p.cells.whole, p.cells.count - 1 - p.cells.whole) - m.cellRest;
  real2 planes = (real2)(0, count.x - 1);
  planes = narrow(narrow(planes, place + 1, c.slope), count.y - place, -c.slope);
  planes = narrow(planes, rows.y * pitch - slices.x + margin, rows.y * c.climb);
  planes = narrow(planes, slices.y + margin - rows.x * pitch, -rows.x * c.climb);
  const bool some = planes.x <= planes.y;
  for (int plane = some ? (int)planes.x : 1, last = some ? (int)planes.y : 0; plane <= last; plane++) {
    real k = first.x + plane, below = floor(k * c.slope + c.middle - first.y);
    Term t[2];
#pragma unroll
    for (int side = 0; side < 2; side++) {
      int line = (int)below + side;
      bool inside = (uint)line < (uint)count.y;
      meet(t + side, &c, k, first.y + (below + side));
      t[side].weight = inside && t[side].weight > 0 ? t[side].weight : 0;
      t[side].line = t[side].other = p.pad + plane * stride.x + (inside ? line : 0) * stride.y;
      if (!JOSEPH && t[side].weight > 0)
        addTerm(&s, &w, t + side);
    }
    t[0].other = t[1].line, t[0].otherWeight = t[1].weight;
    if (JOSEPH)
      addTerm(&s, &w, t);
  }
  endSums(&s, &w);
}

// sight returns the column on which a place falls, and one over its depth.
ALWAYS_INLINE real2 sight(const Sight *v, real2 place) {
  real zoom = 1 / (v->depth[0] * place.x + (v->depth[1] * place.y + v->depth[2]));
  return (real2)((v->column[0] * place.x + (v->column[1] * place.y + v->column[2])) * zoom, zoom);
}

// addColumns adds the terms of a view's columns that meet the line at a place.
ALWAYS_INLINE void addColumns(Sums *s, const Sweep *w, const Piece *p, real widen, __global const Sight *sights, int view, real2 place) {
  const Sight v = sights[p->firstView + view];
  const real2 image = sight(&v, place);
  const real x = fabs(v.column[0] - image.x * v.depth[0]), y = fabs(v.column[1] - image.x * v.depth[1]);
  const real reach = (JOSEPH ? (x > y ? x : y) : (x + y) * HALF) * image.y * widen;
  for (int i = max((int)(image.x - reach + 1), 0), end = min((int)(image.x + reach + 1), p->columns); i < end; i++) {
    const Column c = *columnOf(p, sights, view, i);
    Term t;
    meet(&t, &c, c.alongY != 0 ? place.y : place.x, c.alongY != 0 ? place.x : place.y);
    t.line = t.other = rayLine(p, view, i);
    if (t.weight > 0)
      addTerm(s, w, &t);
  }
}

// addImage adds a view's term in filtered back projection. The outermost columns stand for all beyond them.
ALWAYS_INLINE void addImage(Sums *s, const Sweep *w, const Piece *p, real pitch, __global const Sight *sights, int view, real2 place) {
  const Sight v = sights[p->firstView + view];
  const real2 image = sight(&v, place);
  const real last = p->columns - 1, column = image.x < 0 ? 0 : image.x > last ? last : image.x, weight = image.y * image.y;
  const int left = min((int)column, p->columns - 2);
  const real right = (column - left) * weight;
  const Term t = {rayLine(p, view, left), rayLine(p, view, left) + p->rows.pitch, pitch / image.y, weight - right, right, 0};
  addTerm(s, w, &t);
}

// gather sets one of the strip's lines to the sum over the piece's views.
ALWAYS_INLINE void gather(Kind kind, CONE()) {
  const int n = workOf(from);
  if (n >= to)
    return;
  const int2 at = inPanels(n, p.nx, p.lines, LINE_PANEL);
  const Sweep w = {kind, rays, cells + cellLine(&p, at.x, at.y), p.rows, p.cells, m.rowRest, m.cellRest, m.reach, 0, p.pad, false};
  const real2 place = (real2)(at.x, p.firstLine + at.y) - (real2)(p.nx - 1, p.ny - 1) * HALF;
  Sums s;
  beginSums(&s, &w, 0);
  for (int view = 0; view < p.views; view++) {
    if (kind == SMEAR)
      addImage(&s, &w, &p, m.axisPitch, sights, view, place);
    else
      addColumns(&s, &w, &p, m.widen, sights, view, place);
  }
  endSums(&s, &w);
}

__kernel void coneBack(CONE(restrict)) { gather(JOSEPH ? TENTS_BACK : CHORDS_BACK, p, m, sights, cells, rays, from, to); }

__kernel void coneSmear(CONE(restrict)) { gather(SMEAR, p, m, sights, cells, rays, from, to); }
