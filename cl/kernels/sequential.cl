// Steps that follow one another: sweeps over a matrix's rows, and band solves.
// The host defines WIDTH, the slices in a batch.

// An item of the cpu layout takes all slices at once. In the gpu layout it takes
// one, so that neighbouring items read neighbouring addresses.
#if GPU_LAYOUT
typedef real lanes;
#define AT(v, i) v[(i) * WIDTH + get_local_id(0) % WIDTH]
#else
#if WIDTH == 1
typedef real lanes;
#else
typedef PASTE(REAL, WIDTH) lanes;
#endif
#define AT(v, i) v[i]
#endif

// The most items in a work-group, which has a power of two of them, and at least WIDTH.
#define MOST_ITEMS 64
// Keeps a ratio and its logarithm finite.
#define RATIO_LIMIT ((real)1e25f)

// In the gpu layout a work-group shares each row. In the cpu layout a group is one item.
#if GPU_LAYOUT
#define EACH_ENTRY(k, begin, end) \
  for (int k = (begin) + get_local_id(0) / WIDTH; k < (end); k += get_local_size(0) / WIDTH)
#define NEXT_ROW() barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define SHARED_SUMS(name) local lanes name[MOST_ITEMS]

ALWAYS_INLINE lanes rowDot(global const int *index, global const real *value, global const lanes *x,
                           int begin, int end, local lanes *sums) {
  int item = get_local_id(0);
  lanes sum = 0;
  EACH_ENTRY(k, begin, end) sum += value[k] * AT(x, index[k]);
  sums[item] = sum;
  barrier(CLK_LOCAL_MEM_FENCE);
  for (int apart = get_local_size(0) / 2; apart >= WIDTH; apart /= 2) {
    if (item < apart) sums[item] += sums[item + apart];
    barrier(CLK_LOCAL_MEM_FENCE);
  }
  return sums[item % WIDTH];
}
#else
#define EACH_ENTRY(k, begin, end) for (int k = (begin); k < (end); k++)
#define NEXT_ROW()
#define SHARED_SUMS(name) local lanes *name = 0

ALWAYS_INLINE lanes rowDot(global const int *index, global const real *value, global const lanes *x,
                           int begin, int end, local lanes *sums) {
  lanes a = 0, b = 0, c = 0, d = 0;
  int k = begin;
  for (; k + 4 <= end; k += 4) {
    a += value[k] * x[index[k]];
    b += value[k + 1] * x[index[k + 1]];
    c += value[k + 2] * x[index[k + 2]];
    d += value[k + 3] * x[index[k + 3]];
  }
  for (; k < end; k++) a += value[k] * x[index[k]];
  return (a + b) + (c + d);
}
#endif

// A launch covers the rows from first to last, and each work-group takes its share of them in turn.
#define EACH_ROW(r) \
  for (int r = first + get_group_id(0) * share, stop = min(r + share, last); r < stop; r++)

// x += weight (clip(a.x, lo, hi) - a.x) mask a. The mask is read only if masked is set.
kernel void sweepAdd(global const int *row, global const int *start, global const int *restrict index,
                     global const real *restrict value, int first, int last, int share, global lanes *x,
                     global const lanes *lo, global const lanes *hi, global const lanes *weight,
                     global const lanes *mask, int masked) {
  SHARED_SUMS(sums);
  EACH_ROW(r) {
    int i = row[r], begin = start[r], end = start[r + 1];
    lanes sum = rowDot(index, value, x, begin, end, sums);
    lanes step = AT(weight, i) * (fmin(fmax(sum, AT(lo, i)), AT(hi, i)) - sum);
    if (masked) {
      EACH_ENTRY(k, begin, end) AT(x, index[k]) += step * AT(mask, index[k]) * value[k];
    } else {
      EACH_ENTRY(k, begin, end) AT(x, index[k]) += step * value[k];
    }
    NEXT_ROW();
  }
}

// x *= (b / a.x) ^ (weight a).
kernel void sweepMultiply(global const int *row, global const int *start, global const int *restrict index,
                          global const real *restrict value, int first, int last, int share, global lanes *x,
                          global const lanes *b, global const lanes *weight) {
  SHARED_SUMS(sums);
  EACH_ROW(r) {
    int i = row[r], begin = start[r], end = start[r + 1];
    lanes sum = rowDot(index, value, x, begin, end, sums);
    lanes ratio = sum > (lanes)0 ? fmin(AT(b, i) / sum, (lanes)RATIO_LIMIT) : (lanes)1;
    lanes power = AT(weight, i) * fmax(log(ratio), (lanes)(-RATIO_LIMIT));
#if !GPU_LAYOUT && WIDTH == 1
    // One slice leaves the vector unit to a row's own exponentials.
    for (; begin + 16 <= end; begin += 16) {
      real factor[16];
      vstore16(exp(power * vload16(0, value + begin)), 0, factor);
      for (int k = 0; k < 16; k++) x[index[begin + k]] *= factor[k];
    }
    if (begin < end) {
      real factor[16];
      for (int k = 0; k < 16; k++) factor[k] = value[min(begin + k, end - 1)];
      vstore16(exp(power * vload16(0, factor)), 0, factor);
      for (int k = begin; k < end; k++) AT(x, index[k]) *= factor[k - begin];
    }
#else
    EACH_ENTRY(k, begin, end) AT(x, index[k]) *= exp(power * value[k]);
#endif
    NEXT_ROW();
  }
}

// Part of v = L^-T D^-1 L^-1 v, with L(i, i-1-k) at lower[i width + k]. Steps below rows go down
// the rows, and the rest back up. Each needs the one before, so only the slices run side by side.
kernel void bandSolve(global const real *lower, global const real *inverse, int rows, int width, int first, int last,
                      global lanes *v) {
  for (int i = first; i < min(last, rows); i++) {
    lanes sum = AT(v, i);
    for (int k = 0; k < min(width, i); k++) sum -= lower[i * width + k] * AT(v, i - 1 - k);
    AT(v, i) = sum;
  }
  for (int step = max(first, rows); step < last; step++) {
    int i = 2 * rows - 1 - step;
    lanes sum = AT(v, i) * inverse[i];
    for (int k = 0; k < min(width, rows - 1 - i); k++) sum -= lower[(i + 1 + k) * width + k] * AT(v, i + 1 + k);
    AT(v, i) = sum;
  }
}
