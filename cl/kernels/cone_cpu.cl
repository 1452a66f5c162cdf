// Sums of a cone's terms for the cpu layout; they follow cone.cl. An item takes a whole line. It lists
// the terms, and then sums them for up to WINDOW neighbouring outputs at a time. Those lie so close along
// a term's line that one load holds their inputs, and one permutation sorts them. The host defines WINDOW as 8 or 16.

#define TEAM 1
#define VIEW_PANEL 8
#define LINE_PANEL 8
#define MOST_TERMS 32
#define AHEAD (2 * WINDOW)
#define WINDOW_SPAN (WINDOW - (real)1.02f) // how far the outputs of a window may spread along it
#define WINDOW_MARGIN ((real)0x1p-7f)      // keeps the first of them inside, however it is rounded
#define ROUNDER ((real)(DOUBLE ? 0x1.8p52f : 0x1.8p23f))

#if DOUBLE
#define BITS long
#else
#define BITS int
#endif
#define REALS PASTE(REAL, WINDOW)
typedef REALS realW;
typedef PASTE(int, WINDOW) intW;
typedef PASTE(BITS, WINDOW) bitsW;
#define TO_REALS PASTE(convert_, REALS)
#define TO_INTS PASTE(convert_int, WINDOW)
#define AS_REALS PASTE(as_, REALS)
#define AS_BITS PASTE(as_, PASTE(BITS, WINDOW))
#define LOW_BITS(v) TO_INTS(AS_BITS(v))
#define LOAD(at) PASTE(vload, WINDOW)(0, at)
#define STORE(v, at) PASTE(vstore, WINDOW)(v, 0, at)

// EACH_LANE lists f of each lane's number and name.
#define EIGHT_LANES(f) f(0, s0), f(1, s1), f(2, s2), f(3, s3), f(4, s4), f(5, s5), f(6, s6), f(7, s7)
#if WINDOW == 16
#define EACH_LANE(f) EIGHT_LANES(f), f(8, s8), f(9, s9), f(10, sa), f(11, sb), f(12, sc), f(13, sd), f(14, se), f(15, sf)
#else
#define EACH_LANE EIGHT_LANES
#endif
#define NUMBER(number, name) number
#define RAMP ((realW)(EACH_LANE(NUMBER)))

typedef union { real one[MOST_TERMS]; realW many[MOST_TERMS / WINDOW]; } Reals;
typedef union { int one[MOST_TERMS]; intW many[MOST_TERMS / WINDOW]; } Integers;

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
ALWAYS_INLINE realW within(realW a, realW b, realW c) {
  bitsW least = LESSER(AS_BITS(b), AS_BITS(c));
  least = LESSER(AS_BITS(a), least);
  return AS_REALS(GREATER(least, (bitsW)0));
}

ALWAYS_INLINE realW pick(realW window, intW i) {
#if CLANG_BUILTINS && !DOUBLE && WINDOW == 16 && defined(__AVX512F__)
  return __builtin_ia32_permvarsf512(window, i);
#elif CLANG_BUILTINS && !DOUBLE && WINDOW == 8 && defined(__AVX2__)
  return __builtin_ia32_permvarsf256(window, i);
#else
  union { realW all; real one[WINDOW]; } w = {window};
  i &= WINDOW - 1;
#define PICKED(number, name) w.one[i.name]
  return (realW)(EACH_LANE(PICKED));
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

// sumTents returns the sum of a term's rows at a window's cells. above is how far the row before the first passes above each, times the weight.
ALWAYS_INLINE realW sumTents(__global const real *at, intW index, int taps, realW above, realW weight, realW step) {
  realW sum = -0.0f;
  for (int k = 0; k < taps; k++) {
    above += step;
    realW share = weight - fabs(above);
    share = GREATER(share, (realW)0);
    sum += FORM(share) * pick(LOAD(at + k), index);
  }
  return sum;
}

// overlap returns how much of a chord's extent along z lies within a cell, given where its top is.
ALWAYS_INLINE realW overlap(realW extent, realW overFloor, realW underCeiling) {
  realW inside = within(extent + underCeiling, extent, overFloor);
  return FORM(inside);
}

// sumWindows returns the sum of a list's terms at a window's heights.
ALWAYS_INLINE realW sumWindows(const Sweep *w, Kind kind, const List *l, realW height, int taps) {
  const bool back = kind == CHORDS_BACK || kind == TENTS_BACK;
  const realW start = height - (kind == CHORDS_BACK ? HALF : back);
  Integers window;
  Reals rest, rows;
  for (int i = 0; WINDOW * i < l->count; i++) {
    realW first = (l->step.many[i] * start.s0 + (w->fromRest - WINDOW_MARGIN - HALF) + ROUNDER) - ROUNDER;
    rest.many[i] = (kind == CHORDS_FORWARD ? w->fromRest - HALF : w->fromRest) - first;
    if (kind == CHORDS_BACK)
      rows.many[i] = (coarse(w->fromRest) - 1) - first;
    // Far beyond its line, a window lies in the pad.
    intW index = TO_INTS(first) + (w->from.whole + back);
    window.many[i] = l->line.many[i] + min(max(index, (intW)(-w->pad)), (intW)(w->from.count));
  }
  realW a = 0, b = 0, gain = 1 / (fabs(height) * w->rise + LEVEL_RISE);
  __global const real *in = w->in;
  for (int i = 0, count = l->count; i < count; i++) {
    __global const real *at = in + window.one[i];
    fetchAhead(at);
    realW place = start * l->step.one[i] + rest.one[i];
    intW index = TO_INTS(place);
    realW whole = TO_REALS(index), weight = l->weight.one[i], extra = l->extra.one[i];
    if (kind == CHORDS_FORWARD) { // places count from the borders
      realW border = place + ROUNDER, upper = within((place - (border - ROUNDER)) * gain + extra, weight, weight);
      realW lower = weight - upper;
      a += FORM(lower) * pick(LOAD(at), LOW_BITS(border));
      b += FORM(upper) * pick(LOAD(at + 1), LOW_BITS(border));
    } else if (kind == CHORDS_BACK) {
      realW pitch = l->top.one[i], extent = l->extent.one[i], row = whole - rows.one[i], top = (whole - place) * pitch + pitch;
      realW room = 1 - top;
      a += overlap(row * extent, top, room) * pick(LOAD(at), index);
      if (taps <= 2) { // the second row's chord lies wholly above the floor
        extent += row * extent;
        b += overlap(extent, extent, room - pitch) * pick(LOAD(at + 1), index);
      }
      for (int k = 1; taps > 2 && k < taps; k++) {
        row += 1, top += pitch;
        b += overlap(row * extent, top, 1 - top) * pick(LOAD(at + k), index);
      }
    } else if (kind == TENTS_BACK) {
      a += sumTents(at, index, taps, (whole - place) * extra - weight, weight, extra);
    } else {
      __global const real *other = at + l->other.one[i];
      realW upper = place - whole;
      fetchAhead(other);
      a += FORM(1 - upper) * pick(FORM(weight) * LOAD(at) + FORM(extra) * LOAD(other), index);
      b += FORM(upper) * pick(FORM(weight) * LOAD(at + 1) + FORM(extra) * LOAD(other + 1), index);
    }
  }
  return a + b;
}

// sweepOutputs adds a list's terms to some outputs, of which there are at least density for each input.
ALWAYS_INLINE void sweepOutputs(const Sweep *w, Kind kind, const List *l, int2 outputs, real density) {
  const int lanes = (int)LESSER(WINDOW_SPAN * density, (real)(WINDOW - 1)) + 1, taps = (int)(2 * w->reach / l->least) + 1;
  const bool back = kind == CHORDS_BACK || kind == TENTS_BACK;
  for (int i = outputs.x; i < outputs.y; i += lanes) {
    realW height = (RAMP + (real)(i - w->to.whole)) - w->toRest, sum;
    if (back && taps <= 2)
      sum = sumWindows(w, kind, l, height, 2);
    else if (kind == TENTS_BACK && taps == 3)
      sum = sumWindows(w, kind, l, height, 3);
    else
      sum = sumWindows(w, kind, l, height, taps);
    STORE(LOAD(w->out + i) + (RAMP < (real)lanes ? sum : (realW)0), w->out + i);
  }
}

// sweepChords takes the rows below the source and those above it in turn. The top of a ray's chord is then at its
// height times top, and its extent along z is its height times extent. That is negative for the other rows, which so
// get no weight. A weight is the chord's overlap with the cell, since each ray has been divided by its rise.
ALWAYS_INLINE void sweepChords(const Sweep *w, List *l, int2 cells) {
  for (int side = -1; side <= 1; side += 2) {
    for (int i = 0; WINDOW * i < l->count; i++) {
      l->extent.many[i] = l->extra.many[i] * (real)side;
      l->top.many[i] = l->extent.many[i] * HALF + l->pitch.many[i];
      l->step.many[i] = 1 / l->top.many[i];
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
  for (int i = 0; !w->adds && i < w->to.count; i += WINDOW)
    STORE((realW)0, w->out + i);
}

ALWAYS_INLINE void addTerm(Sums *s, const Sweep *w, const Term *t) {
  const bool forward = w->kind <= TENTS_FORWARD;
  const real idle = (WINDOW - 1) - WINDOW_SPAN * t->pitch; // lanes of a window
  List *l = s->lists + (forward ? 0 : (idle > 0) + (idle > WINDOW / 8));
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
