// Particle volumes: the product along the lines of sight, and smoothing over
// the lit voxels. A line of voxels is a run of words, a bit a voxel. Each item
// takes `span` consecutive words.

// Without fused operations, a voxel at the threshold falls the same way on every backend.
#pragma OPENCL FP_CONTRACT OFF

#define TRACK 10  // numbers in a backend.Track

// intensity interpolates an image where voxel x falls, and is negative where
// the camera does not see the voxel.
static inline float intensity(__global const float *image, int width, int height, __global const float *t, float x) {
  float w = t[8] + x * t[9];
  float column = (t[0] + x * (t[1] + x * (t[2] + x * t[3]))) / w;
  float row = (t[4] + x * (t[5] + x * (t[6] + x * t[7]))) / w;
  if (!(w > 0.0f && column >= 0.0f && row >= 0.0f && column < (float)(width - 1) && row < (float)(height - 1))) {
    return -1.0f;
  }
  int i = (int)column, j = (int)row;
  float u = column - (float)i, v = row - (float)j;
  __global const float *p = image + j * width + i;
  float above = (1.0f - u) * p[0] + u * p[1];
  float below = (1.0f - u) * p[width] + u * p[width + 1];
  return (1.0f - v) * above + v * below;
}

// shapes holds each image's start in pixels, its width and its height.
__kernel void lit_voxels(__global uint *lit, int total, int span, int length, __global const float *tracks,
                         __global const float *pixels, __global const int *shapes, int images, int needed) {
  int words = (length + 31) / 32;
  int from = (int)get_global_id(0) * span;
  for (int at = from; at < min(total, from + span); at++) {
    int line = at / words, x0 = 32 * (at % words);
    uint word = 0;
    for (int i = 0; i < min(32, length - x0); i++) {
      float product = 1.0f, v = 1.0f;
      int witnesses = 0;
      // The first camera that sees the voxel dark ends the product.
      for (int c = 0; c < images && v != 0.0f; c++) {
        v = intensity(pixels + shapes[3 * c], shapes[3 * c + 1], shapes[3 * c + 2], tracks + (line * images + c) * TRACK, (float)(x0 + i));
        product *= v < 0.0f ? 1.0f : v;
        witnesses += v >= 0.0f;
      }
      word |= (uint)(product >= 1.0f && witnesses >= needed) << i;
    }
    lit[at] = word;
  }
}

// exchange adds to a word's members the flow from their neighbours in another line's word.
static inline void exchange(__global real *to, __global const real *from, uint own, int first, uint theirs, int their_first, real rate) {
  for (uint pairs = own & theirs; pairs != 0; pairs &= pairs - 1) {
    uint below = (pairs & (0u - pairs)) - 1;
    int j = first + (int)popcount(own & below);
    to[j] += rate * (from[their_first + (int)popcount(theirs & below)] - from[j]);
  }
}

__kernel void smooth_voxels(__global real *to, __global const real *from, __global const uint *bits, __global const int *firsts,
                            int span, int words, int ny, int nz, real rate_x, real rate_y, real rate_z) {
  int slice = ny * words;
  int start = (int)get_global_id(0) * span;
  for (int at = start; at < min(nz * slice, start + span); at++) {
    uint own = bits[at];
    if (own == 0) {
      continue;
    }
    int w = at % words, y = at / words % ny, z = at / slice;
    int first = firsts[at], last = first + (int)popcount(own) - 1;
    int j = first;
    for (uint rest = own; rest != 0; rest &= rest - 1, j++) {
      uint bit = rest & (0u - rest);
      real v = from[j];
      to[j] = v + rate_x * ((from[j - ((own & (bit >> 1)) != 0)] - v) + (from[j + ((own & (bit << 1)) != 0)] - v));
    }
    if (w > 0 && (own & 1u) && bits[at - 1] >> 31) {
      to[first] += rate_x * (from[firsts[at - 1] + (int)popcount(bits[at - 1]) - 1] - from[first]);
    }
    if (w + 1 < words && own >> 31 && (bits[at + 1] & 1u)) {
      to[last] += rate_x * (from[firsts[at + 1]] - from[last]);
    }
    if (rate_y != 0 && y > 0) exchange(to, from, own, first, bits[at - words], firsts[at - words], rate_y);
    if (rate_y != 0 && y + 1 < ny) exchange(to, from, own, first, bits[at + words], firsts[at + words], rate_y);
    if (rate_z != 0 && z > 0) exchange(to, from, own, first, bits[at - slice], firsts[at - slice], rate_z);
    if (rate_z != 0 && z + 1 < nz) exchange(to, from, own, first, bits[at + slice], firsts[at + slice], rate_z);
  }
}
