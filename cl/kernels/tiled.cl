// Products in the cpu layout: see layout.Tiled. The host includes this file
// once for each kind of bundle: SIZE is the numbers in a slot, 1, 8, 16 or 32,
// and INDICES the indices in a step.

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
#define READ_FAR_AHEAD(at) __builtin_prefetch(at, 0, 2)
#else
#define READ_AHEAD(at)
#define READ_FAR_AHEAD(at)
#endif

// The part of the next tile that has yet to be asked for. A stack's tiles come from far memory.
typedef struct {
  global const char *at, *end;
} Ahead;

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

ALWAYS_INLINE real16 turn16(real16 v, uint8 turn) {
#if !DOUBLE && CLANG_BUILTINS && defined(__AVX512F__)
  return __builtin_ia32_permvarsf512(v, as_int16((uint16)(turn, turn + 8)));
#else
  return (real16)(turn8(v.lo, turn), turn8(v.hi, turn));
#endif
}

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
#define SIZED(name) PASTE(PASTE(name, SIZE), PASTE(_, INDICES))

// SLOT gives the slot of an index. For single numbers, volatile keeps the
// compiler from joining four loads into a gather instruction, which is slower.
#if SIZE == 1
#define SLOT(tile, index) ((volatile global real *)(tile) + (index))
#else
#define SLOT(tile, index) ((global unit *)((global real2 *)(tile) + (index)))
#endif

// cell multiplies by the bundles from head to end: forward it adds to rows, and back to tile.
// A step has four indices, or in a braid one.
ALWAYS_INLINE void SIZED(cell)(bool forward, int form, global const uint *head, global const uint *end,
                               global const ushort *index, global const real *value,
                               global unit *tile, global unit *rows, uint8 turn, Ahead *next) {
  for (; head < end; head += 5) {
    if (SIZE > 8 && next->at < next->end) {
      _Pragma("unroll") for (int line = 0; line < 4; line++) READ_FAR_AHEAD(next->at + 64 * line);
      next->at += 256;
    }
    unit sum[4][UNITS];
    if (SIZE > 1) EACH(READ_AHEAD(rows + head[5 * BUNDLES_AHEAD + lane] * (size_t)UNITS + u));
    EACH(sum[lane][u] = forward ? (unit)0 : PASTE(turn, UNIT)(rows[head[lane] * (size_t)UNITS + u], turn));
    long k = -(long)head[4];
    index -= INDICES * k, value -= 4 * k;
    do {
      global const ushort *slots = index + INDICES * k;
      global const real *stored = value + 4 * k;
      if (INDICES > 1) READ_AHEAD(slots + 512);
      READ_AHEAD(stored + 512);
      const real a[4] = {IN_FORM(real, form, stored[0]), IN_FORM(real, form, stored[1]),
                         IN_FORM(real, form, stored[2]), IN_FORM(real, form, stored[3])};
      const size_t at[4] = {slots[0], slots[1 % INDICES], slots[2 % INDICES], slots[3 % INDICES]};
      if (forward) {
        EACH(sum[lane][u] += a[lane] * SLOT(tile, at[lane])[u]);
      } else if (INDICES == 1) {
        unit x[UNITS];
        EACH(x[u] = (lane == 0 ? SLOT(tile, at[0])[u] : x[u]) + a[lane] * sum[lane][u]);
        EACH(if (lane == 0) SLOT(tile, at[0])[u] = x[u]);
      } else {
        EACH(SLOT(tile, at[lane])[u] += a[lane] * sum[lane][u]);
      }
    } while (++k);
    if (forward) EACH(rows[head[lane] * (size_t)UNITS + u] += PASTE(turn, UNIT)(sum[lane][u], turn));
  }
}

// tile multiplies by one tile's cells in the chunks [from, to). The passes
// follow each other closely, so that the later ones find the entries in the cache.
ALWAYS_INLINE void SIZED(tile)(bool forward, int form, global const char *piece, const Tiled *t, int tile, int slots, int from, int to,
                               global unit *columns, global unit *rows, global const uint8 *turns) {
  global const uint2 *cells = (global const uint2 *)(piece + t->cells);
  global const uint *heads = (global const uint *)(piece + t->heads);
  for (int pass = 0; pass < t->passes; pass++, columns += t->columnPass * UNITS, rows += t->rowPass * UNITS) {
    Ahead next = {(global const char *)(columns + slots * UNITS), (global const char *)(columns + 2 * slots * UNITS)};
    for (int h = 0; h < t->symmetries; h++) {
      const int cell = (tile * t->symmetries + h) * t->chunks;
      const uint2 first = cells[cell + from], end = cells[cell + to];
      global const ushort *index = (global const ushort *)(piece + t->index) + INDICES * first.y;
      global const real *value = (global const real *)(piece + t->value) + 4 * first.y;
      if (form == FORM_PLAIN)
        SIZED(cell)(forward, FORM_PLAIN, heads + 5 * first.x, heads + 5 * end.x, index, value, columns, rows, turns[h], &next);
      else
        SIZED(cell)(forward, form, heads + 5 * first.x, heads + 5 * end.x, index, value, columns, rows, turns[h], &next);
    }
  }
}

// An item takes its share of a piece's rows through every tile.
kernel void SIZED(tiledForward)(global const char *piece, Tiled t, int form, global const int *tileStart,
                                global const uint8 *turns, global unit *columns, global unit *rows, global const uint *shares) {
  const int share = get_global_id(0);
  for (int tile = 0; tile < t.tiles; tile++)
    SIZED(tile)(true, form, piece, &t, tile, tileStart[tile + 1] - tileStart[tile], shares[share], shares[share + 1],
                columns + tileStart[tile] * UNITS, rows, turns);
}

// An item takes one tile through all of a piece's rows. No other item writes there.
kernel void SIZED(tiledBack)(global const char *piece, Tiled t, int form, global const int *tileStart,
                             global const uint8 *turns, global unit *columns, global unit *rows) {
  const int tile = get_global_id(0);
  SIZED(tile)(false, form, piece, &t, tile, tileStart[tile + 1] - tileStart[tile], 0, t.chunks,
              columns + tileStart[tile] * UNITS, rows, turns + 8);
}

#undef SLOT
#undef UNIT
#undef SIZE
#undef INDICES
