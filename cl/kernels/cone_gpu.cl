// Sums of a cone's terms for the gpu layout; they follow cone.cl. TEAM neighbouring items share a
// line, so they read neighbouring numbers, and each keeps a run of its outputs in registers.
// The host defines the runs' lengths, ROW_RUN and CELL_RUN.

#define TEAM 32
#define VIEW_PANEL 16
#define LINE_PANEL 32
#define RUN(sweep) ((sweep)->kind <= TENTS_FORWARD ? ROW_RUN : CELL_RUN)
#define EACH_OUTPUT(sweep, j) _Pragma("unroll") for (int j = 0; j < MOST_RUN; j++) if (j < RUN(sweep))
#define MOST_RUN (ROW_RUN > CELL_RUN ? ROW_RUN : CELL_RUN)

// GPUs have an instruction for this, and round it no worse than a division.
#if DOUBLE
#define RECIPROCAL(x) (1 / (x))
#else
#define RECIPROCAL native_recip
#endif

typedef struct {
  real sum[MOST_RUN], height[MOST_RUN], gain[MOST_RUN];
  int first;
} Sums;

// heightsOf returns the whole heights of the first and the last output in one of a line's parts.
ALWAYS_INLINE real2 heightsOf(const Sweep *w, int part) {
  return (real2)(part * TEAM * RUN(w) - w->to.whole, min((part + 1) * TEAM * RUN(w), w->to.count) - w->to.whole) - (real2)(0, 1);
}

// beginSums starts an item's outputs in one of a line's parts.
ALWAYS_INLINE void beginSums(Sums *s, const Sweep *w, int part) {
  s->first = part * TEAM * RUN(w) + (uint)get_global_id(0) % TEAM;
  EACH_OUTPUT(w, j) {
    s->sum[j] = 0;
    s->height[j] = (s->first + j * TEAM - w->to.whole) - w->toRest;
    s->gain[j] = RECIPROCAL(fabs(s->height[j]) * w->rise + LEVEL_RISE);
  }
}

// numbersAt returns the numbers of a line from a whole height on. Far beyond the line they are those of its pad.
ALWAYS_INLINE __global const real *numbersAt(const Sweep *w, int line, real height) {
  int index = (int)clamp(height, (real)(-4 - w->from.whole), (real)(w->from.count - w->from.whole));
  return (__global const real *)((__global const char *)w->in + (uint)(line + w->from.whole + index) * (uint)sizeof(real));
}

ALWAYS_INLINE void addChord(Sums *s, const Sweep *w, const Term *t) {
  EACH_OUTPUT(w, j) {
    real place = s->height[j] * t->pitch + (w->fromRest - HALF), border = rint(place);
    real2 cell = vload2(0, numbersAt(w, t->line, border));
    real upper = clamp((place - border) * s->gain[j] + t->weight * HALF, (real)0, t->weight), lower = t->weight - upper;
    s->sum[j] += FORM(lower) * cell.x;
    s->sum[j] += FORM(upper) * cell.y;
  }
}

ALWAYS_INLINE void addPair(Sums *s, const Sweep *w, const Term *t, real step) {
  EACH_OUTPUT(w, j) {
    real place = s->height[j] * step + w->fromRest, below = floor(place), upper = place - below;
    real2 mix = FORM(t->weight) * vload2(0, numbersAt(w, t->line, below)) + FORM(t->otherWeight) * vload2(0, numbersAt(w, t->other, below));
    s->sum[j] += FORM(1 - upper) * mix.x;
    s->sum[j] += FORM(upper) * mix.y;
  }
}

// addRows adds to each cell 2 or 4 of the rows within its reach, after passing over some.
ALWAYS_INLINE void addRows(Sums *s, const Sweep *w, const Term *t, real step, int passed, int taps) {
  real start = w->fromRest - w->reach * step + passed;
  EACH_OUTPUT(w, j) {
    real first = ceil(s->height[j] * step + start);
    __global const real *at = numbersAt(w, t->line, first);
    real4 loaded = taps == 2 ? (real4)(vload2(0, at), 0, 0) : vload4(0, at);
    real rows[4] = {loaded.x, loaded.y, loaded.z, loaded.w}, above = (first - w->fromRest) * t->pitch - s->height[j], sum = 0;
#pragma unroll
    for (int i = 0; i < 4; i++) {
      if (i < taps && w->kind == TENTS_BACK) {
        real weight = clamp(1 - fabs(above), (real)0, (real)1);
        sum += FORM(weight) * rows[i];
        above += t->pitch;
      } else if (i < taps) {
        real row = (i == 0 ? first : first + i) - w->fromRest, inside = HALF - fabs(row * t->pitch - s->height[j]);
        real weight = clamp(inside * RECIPROCAL(fabs(row) * t->rise + LEVEL_RISE) + t->weight * HALF, (real)0, t->weight);
        s->sum[j] += FORM(weight) * rows[i];
      }
    }
    if (w->kind == TENTS_BACK)
      s->sum[j] += FORM(t->weight) * sum;
  }
}

ALWAYS_INLINE void addTerm(Sums *s, const Sweep *w, const Term *t) {
  real step = RECIPROCAL(t->pitch), taps = 2 * w->reach * step;
  if (w->kind == CHORDS_FORWARD)
    addChord(s, w, t);
  else if (w->kind == TENTS_FORWARD)
    addPair(s, w, t, t->pitch);
  else if (w->kind == SMEAR)
    addPair(s, w, t, step);
  else if (taps < 2)
    addRows(s, w, t, step, 0, 2);
  else
    for (int passed = 0; passed <= taps; passed += 4)
      addRows(s, w, t, step, passed, 4);
}

ALWAYS_INLINE void endSums(Sums *s, const Sweep *w) {
  EACH_OUTPUT(w, j) {
    int i = s->first + j * TEAM;
    if (i < w->to.count)
      w->out[i] = w->adds ? w->out[i] + s->sum[j] : s->sum[j];
  }
}
