// Products in the cpu layout: see layout.Tiled. The host includes this file
// once for each size of slot, with SIZE defined as 1, 8 or 16.

#ifndef TILED_ONCE
#define TILED_ONCE

// A piece's sections, in bytes, and the sizes of a product.
typedef struct {
  int cells, heads, index, value;
  int chunks, tiles, symmetries, passes;
  int columnPass, rowPass;  // slots in one pass
} Tiled;

// Entries and rows come from memory faster when they are asked for ahead.
#if PREFETCH
#define READ_AHEAD(at) __builtin_prefetch(at)
#else
#define READ_AHEAD(at)
#endif

ALWAYS_INLINE real turn1(real v, uint8 turn) { return v; }

ALWAYS_INLINE real8 turn8(real8 v, uint8 turn) {
#if DOUBLE
  return shuffle(v, convert_ulong8(turn));
#else
  return shuffle(v, turn);
#endif
}

ALWAYS_INLINE real16 turn16(real16 v, uint8 turn) { return (real16)(turn8(v.lo, turn), turn8(v.hi, turn)); }

typedef real real1;

// The heads are followed by this many of zeros, as layout.BundlesAhead says.
#define BUNDLES_AHEAD 2
#endif

#define slot PASTE(real, SIZE)
#define SIZED(name) PASTE(name, SIZE)

// volatile keeps the compiler from joining four loads into a gather instruction, which is slower.
#if SIZE == 1
#define LOAD(at) (*(volatile global real *)(at))
#else
#define LOAD(at) (*(at))
#endif

// cell multiplies by the bundles from head to end: forward it adds to rows, and back to tile.
ALWAYS_INLINE void SIZED(cell)(bool forward, int form, global const uint *head, global const uint *end,
                               global const uint *index, global const real *value,
                               global slot *tile, global slot *rows, uint8 turn) {
  for (; head < end; head += 5) {
#if PREFETCH && SIZE > 1
    for (int k = 0; k < 4; k++) READ_AHEAD(rows + head[5 * BUNDLES_AHEAD + k]);
#endif
    slot s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    if (!forward) {
      s0 = SIZED(turn)(rows[head[0]], turn), s1 = SIZED(turn)(rows[head[1]], turn);
      s2 = SIZED(turn)(rows[head[2]], turn), s3 = SIZED(turn)(rows[head[3]], turn);
    }
    uint steps = head[4];
    do {
      READ_AHEAD(index + 256);
      READ_AHEAD(value + 512);
      const uint first = index[0], second = index[1];
      global slot *x0 = tile + (first & 0xffff), *x1 = tile + (first >> 16);
      global slot *x2 = tile + (second & 0xffff), *x3 = tile + (second >> 16);
      const real a0 = IN_FORM(real, form, value[0]), a1 = IN_FORM(real, form, value[1]);
      const real a2 = IN_FORM(real, form, value[2]), a3 = IN_FORM(real, form, value[3]);
      if (forward) {
        s0 += a0 * LOAD(x0), s1 += a1 * LOAD(x1), s2 += a2 * LOAD(x2), s3 += a3 * LOAD(x3);
      } else {
        *x0 += a0 * s0, *x1 += a1 * s1, *x2 += a2 * s2, *x3 += a3 * s3;
      }
      index += 2, value += 4;
    } while (--steps);
    if (forward) {
      rows[head[0]] += SIZED(turn)(s0, turn), rows[head[1]] += SIZED(turn)(s1, turn);
      rows[head[2]] += SIZED(turn)(s2, turn), rows[head[3]] += SIZED(turn)(s3, turn);
    }
  }
}

// tile multiplies by one tile's cells in the chunks [from, to). The passes
// follow each other closely, so that the later ones find the entries in the cache.
ALWAYS_INLINE void SIZED(tile)(bool forward, int form, global const char *piece, const Tiled *t, int tile, int from, int to,
                               global slot *columns, global slot *rows, global const uint8 *turns) {
  global const uint2 *cells = (global const uint2 *)(piece + t->cells);
  global const uint *heads = (global const uint *)(piece + t->heads);
  for (int pass = 0; pass < t->passes; pass++, columns += t->columnPass, rows += t->rowPass) {
    for (int h = 0; h < t->symmetries; h++) {
      const int cell = (tile * t->symmetries + h) * t->chunks;
      const uint2 first = cells[cell + from], end = cells[cell + to];
      global const uint *index = (global const uint *)(piece + t->index) + 2 * first.y;
      global const real *value = (global const real *)(piece + t->value) + 4 * first.y;
      if (form == FORM_PLAIN)
        SIZED(cell)(forward, FORM_PLAIN, heads + 5 * first.x, heads + 5 * end.x, index, value, columns, rows, turns[h]);
      else
        SIZED(cell)(forward, form, heads + 5 * first.x, heads + 5 * end.x, index, value, columns, rows, turns[h]);
    }
  }
}

// An item takes its share of a piece's rows through every tile.
kernel void SIZED(tiledForward)(global const char *piece, Tiled t, int form, global const int *tileStart,
                                global const uint8 *turns, global slot *columns, global slot *rows, global const uint *shares) {
  const int share = get_global_id(0);
  for (int tile = 0; tile < t.tiles; tile++)
    SIZED(tile)(true, form, piece, &t, tile, shares[share], shares[share + 1], columns + tileStart[tile], rows, turns);
}

// An item takes one tile through all of a piece's rows. No other item writes there.
kernel void SIZED(tiledBack)(global const char *piece, Tiled t, int form, global const int *tileStart,
                             global const uint8 *turns, global slot *columns, global slot *rows) {
  const int tile = get_global_id(0);
  SIZED(tile)(false, form, piece, &t, tile, 0, t.chunks, columns + tileStart[tile], rows, turns + 8);
}

#undef LOAD
#undef slot
#undef SIZE
