// Sums of a cone's terms for the cpu layout; they follow cone.cl. An item takes a whole line. It lists
// the terms, and then sums them for up to 8 neighbouring outputs at a time. Those lie so close along
// a term's line that one load holds their inputs, and one permutation sorts them.

#define TEAM 1
#define VIEW_PANEL 1
#define LINE_PANEL 8
#define MOST_TERMS 64
#define AHEAD 32
#define WINDOW_SPAN ((real)6.98f)      // how far the outputs of a window may spread along it
#define WINDOW_MARGIN ((real)0x1p-7f) // keeps the first of them inside, however it is rounded
#define ROUNDER ((real)(DOUBLE ? 0x1.8p52f : 0x1.8p23f))
#define RAMP ((real8)(0, 1, 2, 3, 4, 5, 6, 7))

#define TO_REALS PASTE(convert_, PASTE(REAL, 8))

typedef union { real one[MOST_TERMS]; real8 eight[MOST_TERMS / 8]; } Reals;
typedef union { int one[MOST_TERMS]; int8 eight[MOST_TERMS / 8]; } Integers;

typedef struct {
  Integers line, other;
  Reals step, pitch, weight, extra;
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

ALWAYS_INLINE real8 within(real8 v, real8 high) {
  v = LESSER(v, high);
  return GREATER(v, (real8)0);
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

// tap returns the weights of one row for each of 8 cells, and moves on to the next.
ALWAYS_INLINE real8 tap(Kind kind, const List *l, int i, real8 height, real8 *row) {
  real8 weight = l->weight.one[i];
  if (kind == TENTS_BACK) { // row is how far it passes above the cell, times the weight
    *row += l->extra.one[i];
    weight -= fabs(*row);
    weight = GREATER(weight, (real8)0);
  } else {
    *row += 1;
    real8 inside = HALF - fabs(*row * l->pitch.one[i] - height);
    inside /= fabs(*row) * l->extra.one[i] + LEVEL_RISE;
    weight += LESSER(inside, weight);
    weight = GREATER(weight, (real8)0);
  }
  return FORM(weight);
}

// sumWindows returns the sum of a list's terms at 8 heights.
ALWAYS_INLINE real8 sumWindows(const Sweep *w, Kind kind, const List *l, real8 height, int taps) {
  const bool back = kind == CHORDS_BACK || kind == TENTS_BACK;
  real8 start = back ? height - w->reach : height;
  Integers window;
  Reals rest;
  for (int i = 0; 8 * i < l->count; i++) {
    real8 first = (l->step.eight[i] * start.s0 + (w->fromRest - WINDOW_MARGIN - HALF) + ROUNDER) - ROUNDER;
    rest.eight[i] = w->fromRest - first;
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
    if (kind == CHORDS_FORWARD) {
      real8 upper = within(((place - whole) - HALF) * gain + extra, weight), lower = weight - upper;
      a += FORM(lower) * pick(vload8(0, at), index);
      b += FORM(upper) * pick(vload8(0, at + 1), index);
    } else if (back) {
      real8 row = kind == TENTS_BACK ? (whole - place) * extra - weight : whole - rest.one[i];
      a += tap(kind, l, i, height, &row) * pick(vload8(0, at), index);
      for (int k = 1; k < taps; k++)
        b += tap(kind, l, i, height, &row) * pick(vload8(0, at + k), index);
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

// sweepList adds a list's terms to the line, and empties it.
ALWAYS_INLINE void sweepList(const Sweep *sweep, Kind kind, List *l) {
  const Sweep w = *sweep; // a copy, which no store to the line can change
  real low = -w.from.whole - w.fromRest, high = (w.from.count - 1 - w.from.whole) - w.fromRest, density = l->least;
  int2 outputs = (int2)(0, w.to.count);
  if (kind <= TENTS_FORWARD)
    density = 1 / l->most, outputs = scaled(&w, low - 1, high + 1, density, 1 / l->least);
  else if (kind != SMEAR)
    outputs = scaled(&w, low, high, l->least, l->most);
  const int lanes = (int)LESSER(WINDOW_SPAN * density, (real)7) + 1, taps = (int)(2 * w.reach / l->least) + 1;
  const bool back = kind == CHORDS_BACK || kind == TENTS_BACK;
  for (int i = outputs.x; i < outputs.y; i += lanes) {
    real8 height = (RAMP + (real)(i - w.to.whole)) - w.toRest, sum;
    if (back && taps == 2)
      sum = sumWindows(&w, kind, l, height, 2);
    else if (back && taps == 3)
      sum = sumWindows(&w, kind, l, height, 3);
    else
      sum = sumWindows(&w, kind, l, height, taps);
    vstore8(vload8(0, w.out + i) + (RAMP < (real)lanes ? sum : (real8)0), 0, w.out + i);
  }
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
  l->step.one[n] = forward ? t->pitch : 1 / t->pitch, l->pitch.one[n] = t->pitch;
  l->weight.one[n] = w->kind == CHORDS_BACK ? t->weight * HALF : t->weight;
  l->extra.one[n] = w->kind == CHORDS_FORWARD ? t->weight * HALF
                    : w->kind == CHORDS_BACK  ? t->rise
                    : w->kind == TENTS_BACK   ? t->weight * t->pitch
                                              : t->otherWeight;
  l->least = n == 0 ? t->pitch : LESSER(t->pitch, l->least), l->most = n == 0 ? t->pitch : GREATER(t->pitch, l->most);
  if (l->count == MOST_TERMS)
    flush(w, l);
}

ALWAYS_INLINE void endSums(Sums *s, const Sweep *w) {
  for (int i = 0; i < LISTS; i++)
    if (s->lists[i].count > 0)
      flush(w, s->lists + i);
}
