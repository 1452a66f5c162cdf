// Weighs and filters the rows of a group of views, for filtered back projection.
//
// The convolution is direct. That costs a tenth of the back projection, and unlike an FFT it needs
// no local memory, which the rows of a wide detector would not fit. Neighbouring items take
// neighbouring lines (rows, counted through the views), and all items of a group the same columns.

#define STEP 16 // columns that an item takes

typedef struct {
  int columns, padded, kept;  // measured, those rounded up to STEP, and filtered
  int rows, measured;         // of a filtered and of a measured view
  int rowStep, columnStep;    // within a filtered view
  int weightStep;             // from the weights of a view's rays to the next view's
  int firstView;              // of the group, in the scan
  int firstLine, lines, room; // that are weighed together; room is the step between their columns
} Work;

// placeOf gives an item its line, among those weighed together, and its first column.
static inline int2 placeOf(Work w, int firstGroup) {
  int size = get_local_size(0), groups = (w.lines + size - 1) / size, group = firstGroup + (int)get_group_id(0);
  return (int2)(group % groups * size + (int)get_local_id(0), group / groups * STEP);
}

// level interpolates a tilted view. tilt takes (column, row, 1) to the measured column, then to the measured row.
static inline real level(Work w, __global const real *pixels, __global const real *tilt, int column, int row) {
  real across = clamp(tilt[0] * column + (tilt[1] * row + tilt[2]), (real)0, (real)(w.columns - 1));
  real up = clamp(tilt[3] * column + (tilt[4] * row + tilt[5]), (real)0, (real)(w.measured - 1));
  int c0 = (int)across, c1 = min(c0 + 1, w.columns - 1), r0 = (int)up, r1 = min(r0 + 1, w.measured - 1);
  __global const real *below = pixels + r0 * w.columns, *above = pixels + r1 * w.columns;
  real low = below[c0] + (across - c0) * (below[c1] - below[c0]), high = above[c0] + (across - c0) * (above[c1] - above[c0]);
  return low + (up - r0) * (high - low);
}

// weighRows writes (column, line). cosines and tilt are read only if isCone and isTilted say so.
__kernel void weighRows(Work w, __global const real *restrict measured, __global const real *restrict viewWeights,
                        __global const real *restrict rayWeights, __global const real *restrict cosines, int isCone,
                        __global const real *restrict tilt, int isTilted, __global real *restrict weighed) {
  int2 place = placeOf(w, 0);
  if (place.x >= w.lines)
    return;
  int view = (w.firstLine + place.x) / w.rows, row = (w.firstLine + place.x) % w.rows;
  __global const real *pixels = measured + view * w.measured * w.columns;
  __global const real *weights = rayWeights + (w.firstView + view) * w.weightStep;
  real scale = viewWeights[w.firstView + view];
  for (int c = place.y; c < place.y + STEP; c++) {
    real value = 0;
    if (c < w.columns) {
      value = isTilted ? level(w, pixels, tilt, c, row) : pixels[min(row, w.measured - 1) * w.columns + c];
      value *= weights[c] * scale;
      if (isCone)
        value *= cosines[row * w.columns + c];
    }
    weighed[c * w.room + place.x] = value;
  }
}

// filterRows joins measured column c to kept column k by taps[k - c + padded - 1]. tails has a row for each edge.
__kernel void filterRows(Work w, int firstGroup, __global const real *restrict weighed, __global const real *restrict taps,
                         __global const real *restrict tails, __global real *restrict filtered) {
  int2 place = placeOf(w, firstGroup);
  if (place.x >= w.lines)
    return;
  __global const real *line = weighed + place.x;
  real left = line[0], right = line[(w.columns - 1) * w.room], sum[STEP];
#pragma unroll
  for (int k = 0; k < STEP; k++)
    sum[k] = left * tails[place.y + k] + right * tails[w.kept + place.y + k];
  for (int first = 0; first < w.padded; first += STEP) {
    __global const real *near = taps + (place.y - first + w.padded - STEP);
#pragma unroll
    for (int c = 0; c < STEP; c++) {
      real value = line[(first + c) * w.room];
#pragma unroll
      for (int k = 0; k < STEP; k++)
        sum[k] += value * near[STEP - 1 + k - c];
    }
  }
  int view = (w.firstLine + place.x) / w.rows, row = (w.firstLine + place.x) % w.rows;
  __global real *out = filtered + (view * w.rows * w.kept + row * w.rowStep + place.y * w.columnStep);
#pragma unroll
  for (int k = 0; k < STEP; k++)
    out[k * w.columnStep] = place.y + k == 0 || place.y + k == w.kept - 1 ? 0 : sum[k];
}
