// Sums of a cone's terms for the cpu layout; they follow cone.cl. An item takes a whole line. It lists
// the terms, and then sums them for up to 8 neighbouring outputs at a time. Those lie so close along
// a term's line that one load holds their inputs, and one permutation sorts them.

#define TEAM 1
#define VIEW_PANEL 8
#define LINE_PANEL 8
#define MOST_TERMS 32
#define AHEAD 16
#define WINDOW_SPAN ((real)6.98f)      // how far the outputs of a window may spread along it
#define WINDOW_MARGIN ((real)0x1p-7f) // keeps the first of them inside, however it is rounded
#define ROUNDER ((real)(DOUBLE ? 0x1.8p52f : 0x1.8p23f))
#define RAMP ((real8)(0, 1, 2, 3, 4, 5, 6, 7))

#define TO_REALS PASTE(convert_, PASTE(REAL, 8))

#if DOUBLE
typedef long8 bits8;
#define AS_BITS as_long8
#else
typedef int8 bits8;
#define AS_BITS as_int8
#endif
#define AS_REALS PASTE(as_, PASTE(REAL, 8))
#define LOW_BITS(v) convert_int8(AS_BITS(v))

typedef union { real one[MOST_TERMS]; real8 eight[MOST_TERMS / 8]; } Reals;
typedef union { int one[MOST_TERMS]; int8 eight[MOST_TERMS / 8]; } Integers;

typedef struct {
  Integers line, other;
  Reals step, pitch, weight, extra, top, extent;
  real least, most; // of the pitches
  int count;
} List;

// A back product sorts its terms by pitch, so that a few of small pitch do not slow the rest.
#define LISTS 3
typedef struct {
  List lists[LISTS];
} Sums;

// These compile to single instructions, where the built-in functions must mind NaNs.
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

// within returns the least of three numbers, or 0 if that is negative. Those that are not negative
// are ordered as their bits are, and a processor has more units that compare integers.
ALWAYS_INLINE real8 within(real8 a, real8 b, real8 c) {
  bits8 least = LESSER(AS_BITS(b), AS_BITS(c));
  least = LESSER(AS_BITS(a), least);
  return AS_REALS(GREATER(least, (bits8)0));
}

ALWAYS_INLINE real8 pick(real8 window, int8 i) {
#if CLANG_BUILTINS && !DOUBLE && defined(__AVX2__)
  return __builtin_ia32_permvarsf256(window, i);
#else
  union { real8 all; real one[8]; } w = {window};
  i &= 7;
  return (real8)(w.one[i.s0], w.one[i.s1], w.one[i.s2], w.one[i.s3], w.one[i.s4], w.one[i.s5], w.one[i.s6], w.one[i.s7]);
#endif
}

// A sweep reads more lines at once than the processor follows by itself.
ALWAYS_INLINE void fetchAhead(__global const real *at) {
#if CLANG_BUILTINS
  __builtin_prefetch((const void *)(size_t)(at + AHEAD));
#endif
}

ALWAYS_INLINE int floorOf(real v) { return (int)v - (v < (int)v); }

// scaled returns the indices (from, to) whose heights are a height from low to high, times a scale from least to most.
ALWAYS_INLINE int2 scaled(const Sweep *w, real low, real high, real least, real most) {
  int from = floorOf(low * (low < 0 ? most : least) + w->toRest), to = floorOf(high * (high < 0 ? least : most) + w->toRest) + 2;
  return (int2)(max(from + w->to.whole, 0), min(to + w->to.whole, w->to.count));
}

// sumTents returns the sum of a term's rows at 8 cells. above is how far the row before the first passes above each, times the weight.
ALWAYS_INLINE real8 sumTents(__global const real *at, int8 index, int taps, real8 above, real8 weight, real8 step) {
  real8 sum = -0.0f;
  for (int k = 0; k < taps; k++) {
    above += step;
    real8 share = weight - fabs(above);
    share = GREATER(share, (real8)0);
    sum += FORM(share) * pick(vload8(0, at + k), index);
  }
  return sum;
}

// overlap returns how much of a chord's extent along z lies within a cell, given where its top is.
ALWAYS_INLINE real8 overlap(real8 extent, real8 overFloor, real8 underCeiling) {
  real8 inside = within(extent + underCeiling, extent, overFloor);
  return FORM(inside);
}

// sumWindows returns the sum of a list's terms at 8 heights.
ALWAYS_INLINE real8 sumWindows(const Sweep *w, Kind kind, const List *l, real8 height, int taps) {
  const bool back = kind == CHORDS_BACK || kind == TENTS_BACK;
  const real8 start = height - (kind == CHORDS_BACK ? HALF : back);
  Integers window;
  Reals rest, rows;
  for (int i = 0; 8 * i < l->count; i++) {
    real8 first = (l->step.eight[i] * start.s0 + (w->fromRest - WINDOW_MARGIN - HALF) + ROUNDER) - ROUNDER;
    rest.eight[i] = (kind == CHORDS_FORWARD ? w->fromRest - HALF : w->fromRest) - first;
    if (kind == CHORDS_BACK)
      rows.eight[i] = (coarse(w->fromRest) - 1) - first;
    // Far beyond its line, a window lies in the pad.
    int8 index = convert_int8(first) + (w->from.whole + back);
    window.eight[i] = l->line.eight[i] + min(max(index, (int8)(-w->pad)), (int8)(w->from.count));
  }
  real8 a = 0, b = 0, gain = 1 / (fabs(height) * w->rise + LEVEL_RISE);
  __global const real *in = w->in;
  for (int i = 0, count = l->count; i < count; i++) {
    __global const real *at = in + window.one[i];
    fetchAhead(at);
    real8 place = start * l->step.one[i] + rest.one[i];
    int8 index = convert_int8(place);
    real8 whole = TO_REALS(index), weight = l->weight.one[i], extra = l->extra.one[i];
    if (kind == CHORDS_FORWARD) { // places count from the borders
      real8 border = place + ROUNDER, upper = within((place - (border - ROUNDER)) * gain + extra, weight, weight);
      real8 lower = weight - upper;
      a += FORM(lower) * pick(vload8(0, at), LOW_BITS(border));
      b += FORM(upper) * pick(vload8(0, at + 1), LOW_BITS(border));
    } else if (kind == CHORDS_BACK) {
      real8 pitch = l->top.one[i], extent = l->extent.one[i], row = whole - rows.one[i], top = (whole - place) * pitch + pitch;
      real8 room = 1 - top;
      a += overlap(row * extent, top, room) * pick(vload8(0, at), index);
      if (taps <= 2) { // the second row's chord lies wholly above the floor
        extent += row * extent;
        b += overlap(extent, extent, room - pitch) * pick(vload8(0, at + 1), index);
      }
      for (int k = 1; taps > 2 && k < taps; k++) {
        row += 1, top += pitch;
        b += overlap(row * extent, top, 1 - top) * pick(vload8(0, at + k), index);
      }
    } else if (kind == TENTS_BACK) {
      a += sumTents(at, index, taps, (whole - place) * extra - weight, weight, extra);
    } else {
      __global const real *other = at + l->other.one[i];
      real8 upper = place - whole;
      fetchAhead(other);
      a += FORM(1 - upper) * pick(FORM(weight) * vload8(0, at) + FORM(extra) * vload8(0, other), index);
      b += FORM(upper) * pick(FORM(weight) * vload8(0, at + 1) + FORM(extra) * vload8(0, other + 1), index);
    }
  }
  return a + b;
}

// sweepOutputs adds a list's terms to some outputs, of which there are at least density for each input.
ALWAYS_INLINE void sweepOutputs(const Sweep *w, Kind kind, const List *l, int2 outputs, real density) {
  const int lanes = (int)LESSER(WINDOW_SPAN * density, (real)7) + 1, taps = (int)(2 * w->reach / l->least) + 1;
  const bool back = kind == CHORDS_BACK || kind == TENTS_BACK;
  for (int i = outputs.x; i < outputs.y; i += lanes) {
    real8 height = (RAMP + (real)(i - w->to.whole)) - w->toRest, sum;
    if (back && taps <= 2)
      sum = sumWindows(w, kind, l, height, 2);
    else if (kind == TENTS_BACK && taps == 3)
      sum = sumWindows(w, kind, l, height, 3);
    else
      sum = sumWindows(w, kind, l, height, taps);
    vstore8(vload8(0, w->out + i) + (RAMP < (real)lanes ? sum : (real8)0), 0, w->out + i);
  }
}

// sweepChords takes the rows below the source and those above it in turn. The top of a ray's chord is then at its
// height times top, and its extent along z is its height times extent. That is negative for the other rows, which so
// get no weight. A weight is the chord's overlap with the cell, since each ray has been divided by its rise.
ALWAYS_INLINE void sweepChords(const Sweep *w, List *l, int2 cells) {
  for (int side = -1; side <= 1; side += 2) {
    for (int i = 0; 8 * i < l->count; i++) {
      l->extent.eight[i] = l->extra.eight[i] * (real)side;
      l->top.eight[i] = l->extent.eight[i] * HALF + l->pitch.eight[i];
      l->step.eight[i] = 1 / l->top.eight[i];
    }
    int from = side < 0 ? cells.x : max(cells.x, w->to.whole - 1), to = side < 0 ? min(cells.y, w->to.whole + 2) : cells.y;
    sweepOutputs(w, CHORDS_BACK, l, (int2)(from, to), l->least);
  }
  if (coarse(w->fromRest) != 0 || w->from.whole < 0 || w->from.whole >= w->from.count)
    return;
  // A level row has no extent. It takes one cell, or half of each on a border.
  const bool onBorder = w->toRest == HALF;
  real sum = 0;
  for (int i = 0; i < l->count; i++)
    sum += FORM(l->weight.one[i] * (onBorder ? HALF : 1)) * w->in[l->line.one[i] + w->from.whole];
  for (int z = max(w->to.whole, 0); z < min(w->to.whole + 1 + onBorder, w->to.count); z++)
    w->out[z] += sum;
}

// sweepList adds a list's terms to the line, and empties it.
ALWAYS_INLINE void sweepList(const Sweep *sweep, Kind kind, List *l) {
  const Sweep w = *sweep; // a copy, which no store to the line can change
  const real low = -w.from.whole - w.fromRest, high = (w.from.count - 1 - w.from.whole) - w.fromRest;
  if (kind <= TENTS_FORWARD)
    sweepOutputs(&w, kind, l, scaled(&w, low - 1, high + 1, 1 / l->most, 1 / l->least), 1 / l->most);
  else if (kind == SMEAR)
    sweepOutputs(&w, kind, l, (int2)(0, w.to.count), l->least);
  else if (kind == TENTS_BACK)
    sweepOutputs(&w, kind, l, scaled(&w, low, high, l->least, l->most), l->least);
  else
    sweepChords(&w, l, scaled(&w, low, high, l->least, l->most));
  l->count = 0;
}

// PoCL compiles a kernel three times over, but what it calls only once.
#define SWEEP(name, kind) \
  static __attribute__((noinline)) void name(const Sweep *w, List *l) { sweepList(w, kind, l); }
SWEEP(sweepForward, JOSEPH ? TENTS_FORWARD : CHORDS_FORWARD)
SWEEP(sweepBack, JOSEPH ? TENTS_BACK : CHORDS_BACK)
SWEEP(sweepSmear, SMEAR)

ALWAYS_INLINE void flush(const Sweep *w, List *l) {
  const Sweep copy = *w; // so that the caller's stays in registers
  if (w->kind == SMEAR)
    sweepSmear(&copy, l);
  else if (w->kind <= TENTS_FORWARD)
    sweepForward(&copy, l);
  else
    sweepBack(&copy, l);
}

ALWAYS_INLINE real2 heightsOf(const Sweep *w, int part) { return (real2)(-w->to.whole, w->to.count - 1 - w->to.whole); }

ALWAYS_INLINE void beginSums(Sums *s, const Sweep *w, int part) {
  for (int i = 0; i < LISTS; i++)
    s->lists[i].count = 0;
  for (int i = 0; !w->adds && i < w->to.count; i += 8)
    vstore8((real8)0, 0, w->out + i);
}

ALWAYS_INLINE void addTerm(Sums *s, const Sweep *w, const Term *t) {
  const bool forward = w->kind <= TENTS_FORWARD;
  List *l = s->lists + (forward ? 0 : (WINDOW_SPAN * t->pitch < 7) + (WINDOW_SPAN * t->pitch < 6));
  int n = l->count++;
  l->line.one[n] = t->line, l->other.one[n] = t->other - t->line;
  l->step.one[n] = forward || w->kind == CHORDS_BACK ? t->pitch : 1 / t->pitch, l->pitch.one[n] = t->pitch, l->weight.one[n] = t->weight;
  const real extra = w->kind == CHORDS_FORWARD ? t->weight * HALF
                     : w->kind == CHORDS_BACK  ? t->weight * t->rise
                     : w->kind == TENTS_BACK   ? t->weight * t->pitch
                                               : t->otherWeight;
  const real sway = w->kind == CHORDS_BACK ? extra * HALF : 0, least = t->pitch - sway, most = t->pitch + sway;
  l->extra.one[n] = extra;
  l->least = n == 0 ? least : LESSER(least, l->least), l->most = n == 0 ? most : GREATER(most, l->most);
  if (l->count == MOST_TERMS)
    flush(w, l);
}

ALWAYS_INLINE void endSums(Sums *s, const Sweep *w) {
  for (int i = 0; i < LISTS; i++)
    if (s->lists[i].count > 0)
      flush(w, s->lists + i);
}
