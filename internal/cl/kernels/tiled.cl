// Products in the cpu layout: see layout.Tiled. The host includes this file
// once for each size of slot, with SIZE defined as 1, 8, 16 or 32.

#ifndef TILED_ONCE
#define TILED_ONCE

// A piece's sections, in bytes, and the sizes of a product.
typedef struct {
  int cells, heads, index, value;
  int chunks, tiles, symmetries, passes;
  int columnPass, rowPass;  // slots in one pass
} Tiled;

// Entries and rows come from memory faster when they are asked for ahead.
#if CLANG_BUILTINS
#define READ_AHEAD(at) __builtin_prefetch(at)
#else
#define READ_AHEAD(at)
#endif

// The heads are followed by this many of zeros, as layout.BundlesAhead says.
#define BUNDLES_AHEAD 2

typedef real real1;

ALWAYS_INLINE real turn1(real v, uint8 turn) { return v; }

ALWAYS_INLINE real8 turn8(real8 v, uint8 turn) {
#if DOUBLE
  return shuffle(v, convert_ulong8(turn));
#elif CLANG_BUILTINS && defined(__AVX2__)
  return __builtin_ia32_permvarsf256(v, as_int8(turn));  // PoCL's shuffle moves one number at a time
#else
  return shuffle(v, turn);
#endif
}

ALWAYS_INLINE real16 turn16(real16 v, uint8 turn) { return (real16)(turn8(v.lo, turn), turn8(v.hi, turn)); }

// EACH runs a statement for each segment of a bundle, and each unit of its slot.
#define EACH(statement) \
  _Pragma("unroll") for (int lane = 0; lane < 4; lane++) _Pragma("unroll") for (int u = 0; u < UNITS; u++) statement
#endif

// A slot is UNITS vectors of UNIT numbers.
#if SIZE > 16
#define UNIT 16
#else
#define UNIT SIZE
#endif
#define UNITS (SIZE / UNIT)
#define unit PASTE(real, UNIT)
#define SIZED(name) PASTE(name, SIZE)

// SLOT gives the slot of an index. For single numbers, volatile keeps the
// compiler from joining four loads into a gather instruction, which is slower.
#if SIZE == 1
#define SLOT(tile, index) ((volatile global real *)(tile) + (index))
#else
#define SLOT(tile, index) ((global unit *)((global real2 *)(tile) + (index)))
#endif

// cell multiplies by the bundles from head to end: forward it adds to rows, and back to tile.
ALWAYS_INLINE void SIZED(cell)(bool forward, int form, global const uint *head, global const uint *end,
                               global const ushort *index, global const real *value,
                               global unit *tile, global unit *rows, uint8 turn) {
  for (; head < end; head += 5) {
    unit sum[4][UNITS];
    if (SIZE > 1) EACH(READ_AHEAD(rows + head[5 * BUNDLES_AHEAD + lane] * (size_t)UNITS + u));
    EACH(sum[lane][u] = forward ? (unit)0 : PASTE(turn, UNIT)(rows[head[lane] * (size_t)UNITS + u], turn));
    long k = -4 * (long)head[4];
    index -= k, value -= k;
    do {
      READ_AHEAD(index + k + 512);
      READ_AHEAD(value + k + 512);
      global const real *stored = value + k;
      const real a[4] = {IN_FORM(real, form, stored[0]), IN_FORM(real, form, stored[1]),
                         IN_FORM(real, form, stored[2]), IN_FORM(real, form, stored[3])};
      const size_t at[4] = {index[k], index[k + 1], index[k + 2], index[k + 3]};
      if (forward) {
        EACH(sum[lane][u] += a[lane] * SLOT(tile, at[lane])[u]);
      } else {
        EACH(SLOT(tile, at[lane])[u] += a[lane] * sum[lane][u]);
      }
    } while (k += 4);
    if (forward) EACH(rows[head[lane] * (size_t)UNITS + u] += PASTE(turn, UNIT)(sum[lane][u], turn));
  }
}

// tile multiplies by one tile's cells in the chunks [from, to). The passes
// follow each other closely, so that the later ones find the entries in the cache.
ALWAYS_INLINE void SIZED(tile)(bool forward, int form, global const char *piece, const Tiled *t, int tile, int from, int to,
                               global unit *columns, global unit *rows, global const uint8 *turns) {
  global const uint2 *cells = (global const uint2 *)(piece + t->cells);
  global const uint *heads = (global const uint *)(piece + t->heads);
  for (int pass = 0; pass < t->passes; pass++, columns += t->columnPass * UNITS, rows += t->rowPass * UNITS) {
    for (int h = 0; h < t->symmetries; h++) {
      const int cell = (tile * t->symmetries + h) * t->chunks;
      const uint2 first = cells[cell + from], end = cells[cell + to];
      global const ushort *index = (global const ushort *)(piece + t->index) + 4 * first.y;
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
                                global const uint8 *turns, global unit *columns, global unit *rows, global const uint *shares) {
  const int share = get_global_id(0);
  for (int tile = 0; tile < t.tiles; tile++)
    SIZED(tile)(true, form, piece, &t, tile, shares[share], shares[share + 1], columns + tileStart[tile] * UNITS, rows, turns);
}

// An item takes one tile through all of a piece's rows. No other item writes there.
kernel void SIZED(tiledBack)(global const char *piece, Tiled t, int form, global const int *tileStart,
                             global const uint8 *turns, global unit *columns, global unit *rows) {
  const int tile = get_global_id(0);
  SIZED(tile)(false, form, piece, &t, tile, 0, t.chunks, columns + tileStart[tile] * UNITS, rows, turns + 8);
}

#undef SLOT
#undef UNIT
#undef SIZE
