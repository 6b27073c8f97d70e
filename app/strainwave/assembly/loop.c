// A cell loop around one FFCx kernel; loop.py fills in the names that start with $$.
//
// Cells go through in batches, and their data are gathered lane by lane. A small kernel is inlined
// in a loop over the lanes, which the compiler turns into SIMD instructions. A kernel from wide.py
// takes the whole batch, which is then one vector. The largest kernels take batches of one cell.
#include <stdalign.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

$maths
#define INLINE static inline __attribute__((always_inline))
#define CALLED static __attribute__((noinline))
#define EACH(i, n) _Pragma("GCC unroll 64") for (int i = 0; i < (n); ++i)
#define LANES(b) for (int b = 0; b < BATCH; ++b)

#define BATCH $batch
#define MOST_LANES $most_lanes

enum { ADD, ADD_BLOCKS, STORE, REDUCE };
enum { SINK = $sink, SIZE = $size, BLOCK = $block_size, NODES = $nodes, DIM = $dim, WIDTH = $width };
enum { TEST_NODES = $test_nodes, POINTS = $points, ENTRIES = SIZE / POINTS };
typedef double Lanes[BATCH];
#if BATCH == VECTOR_LANES
typedef double Wide __attribute__((vector_size(sizeof(Lanes)), may_alias));
#else
typedef double Wide;
#endif

$kernel

// Whether each of a batch's rows of `count` indices is the row before it plus one.
INLINE bool ascends(const int32_t* rows, int count) {
  int32_t difference = 0;
  for (int k = 0; k < (BATCH - 1) * count; ++k) difference |= rows[k + count] - rows[k] - 1;
  return !difference;
}

INLINE void gather(Lanes* restrict to, const double* restrict from, const int32_t* restrict map,
                   int count, int block, const int32_t* restrict cell, bool contiguous) {
  if (contiguous && block == 1) {
    EACH(n, count) memcpy(to[n], from + map[(int64_t)cell[0] * count + n], sizeof(Lanes));
    return;
  }
#if BATCH == VECTOR_LANES
  // A vector that was stored lane by lane would stall the kernel that loads it.
  for (int n = 0; n < count; ++n) EACH(d, block) {
    Wide entry = {0};
    EACH(b, BATCH) entry[b] = from[(int64_t)map[(int64_t)cell[b] * count + n] * block + d];
    *(Wide*)to[n * block + d] = entry;
  }
#else
  LANES(b) {
    __asm__ volatile("");  // Keeps this loop scalar: SIMD gathers are slower.
    EACH(n, count) EACH(d, block)
      to[n * block + d][b] = from[(int64_t)map[(int64_t)cell[b] * count + n] * block + d];
  }
#endif
}

// Adds one lane's element matrix. Each pair of nodes has a first position and a row's stride.
INLINE void add_blocks(double* restrict out, Lanes* restrict matrix, int lane,
                       const int32_t* restrict pairs, const int32_t* restrict blocks) {
  for (int i = 0; i < TEST_NODES; ++i)
    for (int j = 0; j < TEST_NODES; ++j) {
      const int32_t* block = blocks + 2 * (int64_t)pairs[i * TEST_NODES + j];
      EACH(r, BLOCK) EACH(s, BLOCK)
        out[block[0] + r * block[1] + s] += matrix[((i * BLOCK + r) * TEST_NODES + j) * BLOCK + s][lane];
    }
}

// Each entry's weighted sum over the points, and then its maximum, which is infinite after a NaN.
INLINE void fold(double* restrict out, Lanes* sums, Lanes* peaks, const double* weights) {
  for (int k = 0; k < ENTRIES; ++k) {
    double sum = 0.0, peak = -INFINITY;
    for (int q = 0; q < POINTS; ++q) {
      double part = 0.0;
#pragma omp simd reduction(+ : part) reduction(max : peak)
      LANES(b) part += sums[q * ENTRIES + k][b], peak = fmax(peaks[q * ENTRIES + k][b], peak);
      sum += weights[q] * part;
      if (part != part) peak = INFINITY;
    }
    out[k] = sum, out[ENTRIES + k] = peak;
  }
}

typedef struct {
  int64_t count;
  const int32_t *cells, *facets;
  const double* const* x;
  const int32_t* nodes;
  const double* const* values;
  const int32_t* const* dofs;
  const double* const* constants;
  const int32_t *slots, *blocks;
  const double* weights;
} Inputs;

// ADD: `slots` has a row for each cell, of positions in `out` in units of BLOCK.
// ADD_BLOCKS: `slots` has a row of pairs of nodes for each cell, which `blocks` places in `out`.
// STORE: `out` has a row for each entity.
// REDUCE: `out` gets what `fold` gives.
void run(const Inputs* in, double* restrict out) {
  const int count = in->count;
  const int32_t *cells = in->cells, *facets = in->facets, *nodes = in->nodes;
  const int32_t *slots = in->slots, *blocks = in->blocks, *const *dofs = in->dofs;
  const double *const *x = in->x, *const *values = in->values, *const *constants = in->constants;
  const double c[] = {$constants 0.0};
  alignas(64) Lanes sums[SINK == REDUCE ? SIZE : 1], peaks[SINK == REDUCE ? SIZE : 1];
  if (SINK == REDUCE) for (int k = 0; k < SIZE; ++k) LANES(b) sums[k][b] = 0.0, peaks[k][b] = -INFINITY;
  for (int first = 0; first < count; first += BATCH) {
    const int used = count - first < BATCH ? count - first : BATCH;
    alignas(64) int32_t cell[BATCH], facet[BATCH];
    alignas(64) Lanes w[WIDTH + 1], corner[DIM * NODES];
#if BATCH == 1
    static _Thread_local Lanes result[SIZE];  // It can be larger than the stack.
#else
    alignas(64) Lanes result[SIZE];
#endif
    if (used == BATCH) memcpy(cell, cells + first, sizeof cell);
    else LANES(b) cell[b] = cells[first + (b < used ? b : 0)];
    if ($on_facets) LANES(b) facet[b] = facets[first + (b < used ? b : 0)];

    // DOLFINx numbers structured meshes so that most batches read plain slices.
    const bool in_order = ascends(cell, 1);
#define CONTIGUOUS(map, count) (in_order && ascends(map + (int64_t)cell[0] * count, count))
    const bool nodes_contiguous = CONTIGUOUS(nodes, NODES);
    EACH(d, DIM) gather(corner + d * NODES, x[d], nodes, NODES, 1, cell, nodes_contiguous);
    $gather

    const uint8_t permutation = 0;
#if BATCH == MOST_LANES
    LANES(b) {
      double A[SIZE], lane_w[WIDTH + 1], lane_x[3 * NODES];
      EACH(k, SIZE) A[k] = 0.0;
      EACH(k, WIDTH) lane_w[k] = w[k][b];
      EACH(n, NODES) EACH(d, 3) lane_x[3 * n + d] = d < DIM ? corner[d * NODES + n][b] : 0.0;
      kernel(A, lane_w, c, lane_x, facet + b, &permutation, NULL);
      EACH(k, SIZE) result[k][b] = A[k];
    }
#else
    Wide wide_x[3 * NODES];
    EACH(n, NODES) EACH(d, 3) wide_x[3 * n + d] = d < DIM ? *(Wide*)corner[d * NODES + n] : (Wide){0};
    if (SIZE > 64) memset(result, 0, sizeof result);
    else EACH(k, SIZE) *(Wide*)result[k] = (Wide){0};
    kernel((Wide*)result, (Wide*)w, c, wide_x, facet, &permutation, NULL);
#endif

    if (SINK == REDUCE) {
      for (int k = 0; k < SIZE; ++k) LANES(b) {
        sums[k][b] += b < used ? result[k][b] : 0.0;
        peaks[k][b] = fmax(result[k][b], peaks[k][b]);
      }
    } else if (SINK == STORE) {
      for (int b = 0; b < used; ++b) EACH(k, SIZE) out[(int64_t)(first + b) * SIZE + k] = result[k][b];
    } else if (SINK == ADD_BLOCKS) {
      for (int b = 0; b < used; ++b)
        add_blocks(out, result, b, slots + (int64_t)cell[b] * TEST_NODES * TEST_NODES, blocks);
    } else if (BLOCK == 1 && SIZE == NODES && CONTIGUOUS(slots, SIZE)) {
      for (int k = 0; k < SIZE; ++k) {
        double* target = out + slots[(int64_t)cell[0] * SIZE + k];
        LANES(b) target[b] += result[k][b];
      }
    } else {
      for (int b = 0; b < used; ++b) EACH(k, SIZE / BLOCK) {
        double* target = out + (int64_t)slots[(int64_t)cell[b] * (SIZE / BLOCK) + k] * BLOCK;
        EACH(d, BLOCK) target[d] += result[k * BLOCK + d][b];
      }
    }
  }
  if (SINK == REDUCE) fold(out, sums, peaks, in->weights);
}
