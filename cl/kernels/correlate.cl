// Cross-correlation of groups of probes (x, y, z, weight) with a sparse volume, which is
// interpolated trilinearly. The volume is a backend.VoxelSet and its values. The host defines MAX_REACH.

#define VOLUME __global const uint *bits, __global const int *firsts, __global const float *values, int words, int ny, int nz

#if GPU_LAYOUT

// voxel reads a voxel of a line that exists.
static inline float voxel(VOLUME, int line, int x) {
  if (x < 0 || x >= 32 * words) return 0.0f;
  int at = line * words + (x >> 5);
  uint word = bits[at], bit = 1u << (x & 31);
  return (word & bit) ? values[firsts[at] + (int)popcount(word & (bit - 1))] : 0.0f;
}

static inline float along_x(VOLUME, int x, int y, int z, float beyond) {
  if (y < 0 || y >= ny || z < 0 || z >= nz) return 0.0f;
  return (1.0f - beyond) * voxel(bits, firsts, values, words, ny, nz, z * ny + y, x) +
         beyond * voxel(bits, firsts, values, words, ny, nz, z * ny + y, x + 1);
}

// An item takes one lag of one group. Its neighbours read the same probes, and the same few words.
__kernel void correlate(__global float *sums, __global const float4 *probes, __global const int *starts,
                        int from, int to, int reach, VOLUME) {
  int side = 2 * reach + 1, lags = side * side * side;
  int item = from * lags + (int)get_global_id(0);
  int group = item / lags, lag = item % lags;
  if (group >= to) return;
  int dx = lag % side - reach, dy = lag / side % side - reach, dz = lag / (side * side) - reach;
  float sum = 0.0f;
  for (int i = starts[group]; i < starts[group + 1]; i++) {
    float4 p = probes[i], whole = floor(p), f = p - whole;
    int x = (int)whole.x + dx, y = (int)whole.y + dy, z = (int)whole.z + dz;
    float front = (1.0f - f.y) * along_x(bits, firsts, values, words, ny, nz, x, y, z, f.x) +
                  f.y * along_x(bits, firsts, values, words, ny, nz, x, y + 1, z, f.x);
    float back = (1.0f - f.y) * along_x(bits, firsts, values, words, ny, nz, x, y, z + 1, f.x) +
                 f.y * along_x(bits, firsts, values, words, ny, nz, x, y + 1, z + 1, f.x);
    sum += p.w * ((1.0f - f.z) * front + f.z * back);
  }
  sums[item] = sum;
}

#else

#define MAX_WIDE (2 * MAX_REACH + 3)

static inline void add_pair(float *to, float2 pair) { vstore2(vload2(0, to) + pair, 0, to); }

// An item takes a group. It adds each lit voxel near a probe to the eight lags that
// interpolate it, so dark voxels cost nothing. The lags have a border of one.
__kernel void correlate(__global float *sums, __global const float4 *probes, __global const int *starts,
                        int from, int to, int reach, VOLUME) {
  int group = from + (int)get_global_id(0);
  if (group >= to) return;
  int side = 2 * reach + 1, span = side + 1, wide = side + 2;
  float padded[MAX_WIDE * MAX_WIDE * MAX_WIDE];
  for (int k = 0; k < wide * wide * wide; k++) padded[k] = 0.0f;
  for (int i = starts[group]; i < starts[group + 1]; i++) {
    float4 p = probes[i], whole = floor(p), f = p - whole;
    int x0 = (int)whole.x - reach, y0 = (int)whole.y - reach, z0 = (int)whole.z - reach;
    int left = max(x0, 0), right = min(x0 + span, 32 * words);
    float2 pair = p.w * (float2)(f.x, 1.0f - f.x);
    float2 a = pair * f.z * f.y, b = pair * f.z * (1.0f - f.y), c = pair * (1.0f - f.z) * f.y, d = pair * (1.0f - f.z) * (1.0f - f.y);
    for (int w = left >> 5; 32 * w < right && left < right; w++) {
      uint skipped = (1u << max(left - 32 * w, 0)) - 1, wanted = (0xffffffffu >> max(32 * w + 32 - right, 0)) & ~skipped;
      for (int z = max(z0, 0); z < min(z0 + span, nz); z++) {
        for (int y = max(y0, 0); y < min(y0 + span, ny); y++) {
          int at = (z * ny + y) * words + w;
          uint rest = bits[at] & wanted;
          if (rest == 0) continue;
          int line = ((z - z0) * wide + y - y0) * wide + 32 * w - x0;
          for (int j = firsts[at] + (int)popcount(bits[at] & skipped); rest != 0; rest &= rest - 1, j++) {
            float v = values[j];
            float *corner = padded + (line + 31 - (int)clz(rest & (0u - rest)));
            add_pair(corner, v * a);
            add_pair(corner + wide, v * b);
            add_pair(corner + wide * wide, v * c);
            add_pair(corner + wide * wide + wide, v * d);
          }
        }
      }
    }
  }
  __global float *out = sums + group * side * side * side;
  for (int z = 1; z <= side; z++) {
    for (int y = 1; y <= side; y++) {
      for (int x = 1; x <= side; x++) *out++ = padded[(z * wide + y) * wide + x];
    }
  }
}

#endif
