// The passes of scaled_cg.py, which fills in BLOCK. Vectors have BLOCK entries for each node.
#include <stdint.h>

enum { BLOCK = $block, AREA = BLOCK * BLOCK };
typedef float Column __attribute__((vector_size(16), aligned(4), may_alias));
typedef double Pair __attribute__((aligned(4), may_alias)), Pairs __attribute__((vector_size(16)));

// Pairs of nodes in CSR order. `entries` has each pair's block, and room for an overrun.
// A block of 2 x 2 is one vector, by rows. Others go by columns.
typedef struct { const int32_t *starts, *columns; const double* values; float* entries; } Part;
typedef struct {
  int64_t nodes;
  const Part *own, *others;  // The columns of `others` count from the first ghost.
  const double* scale;
  const float* weights;
  float *x, *r, *p, *q;
  double* numbers;
} Solver;

static void scale_part(const Part* part, int64_t nodes, const double* rows, const double* columns) {
  for (int64_t i = 0; i < nodes; ++i) {
    const int64_t first = part->starts[i], count = part->starts[i + 1] - first;
    const double* values = part->values + AREA * first;
    for (int64_t k = 0; k < count; ++k)
      for (int c = 0; c < BLOCK; ++c) {
        const double factor = columns[(int64_t)part->columns[first + k] * BLOCK + c];
        for (int r = 0; r < BLOCK; ++r)
          part->entries[(first + k) * AREA + (BLOCK == 2 ? r * BLOCK + c : c * BLOCK + r)] =
              rows[i * BLOCK + r] * values[(r * count + k) * BLOCK + c] * factor;
      }
  }
}

void scale(const Solver* s) {
  scale_part(s->own, s->nodes, s->scale, s->scale);
  if (s->others) scale_part(s->others, s->nodes, s->scale, s->scale + s->nodes * BLOCK);
}

static inline void multiply_part(const Part* part, int64_t nodes, const float* restrict p,
                                 float* restrict q, int adds) {
  const int32_t *restrict starts = part->starts, *restrict columns = part->columns;
  const float* restrict entries = part->entries;
  for (int64_t i = 0; i < nodes; ++i) {
    Column sums[BLOCK] = {0};
    float sum = 0;
    for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
      const float* at = p + (int64_t)columns[k] * BLOCK;
      if (BLOCK == 1) sum += entries[k] * *at;
      else if (BLOCK == 2) sums[0] += *(Column*)(entries + k * AREA) * (Column)(Pairs){*(Pair*)at, *(Pair*)at};
      else
#pragma GCC unroll 4
        for (int c = 0; c < BLOCK; ++c) sums[c] += *(Column*)(entries + k * AREA + c * BLOCK) * at[c];
    }
    if (BLOCK == 2) sums[0] = (Column){sums[0][0] + sums[0][1], sums[0][2] + sums[0][3]};
    else for (int c = 1; c < BLOCK; ++c) sums[0] += sums[c];
    if (!adds || starts[i] < starts[i + 1])
      for (int r = 0; r < BLOCK; ++r)
        q[i * BLOCK + r] = (adds ? q[i * BLOCK + r] : 0) + (BLOCK == 1 ? sum : sums[0][r]);
  }
}

// q = A p. Gives p . q.
void multiply(const Solver* s) {
  multiply_part(s->own, s->nodes, s->p, s->q, 0);
  if (s->others) multiply_part(s->others, s->nodes, s->p + s->nodes * BLOCK, s->q, 1);
  const float *restrict p = s->p, *restrict q = s->q;
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t i = 0; i < s->nodes * BLOCK; ++i) sum += p[i] * q[i];
  s->numbers[0] = sum;
}

// Goes along p by the first number. Gives the residual's square, scaled and unscaled.
void advance(const Solver* s) {
  const float length = s->numbers[0], *restrict p = s->p, *restrict q = s->q, *restrict w = s->weights;
  float *restrict x = s->x, *restrict r = s->r;
  double scaled = 0, plain = 0;
#pragma omp simd reduction(+ : scaled, plain)
  for (int64_t i = 0; i < s->nodes * BLOCK; ++i) {
    x[i] += length * p[i];
    const float left = r[i] - length * q[i];
    // Ahead of a wave it would fade into subnormal numbers, which are slow.
    r[i] = __builtin_fabsf(left) < 1e-17f ? 0 : left;
    scaled += r[i] * r[i], plain += (r[i] * w[i]) * (r[i] * w[i]);
  }
  s->numbers[0] = scaled, s->numbers[1] = plain;
}

// p = r + (the first number) p.
void turn(const Solver* s) {
  const float kept = s->numbers[0], *restrict r = s->r;
  float* restrict p = s->p;
#pragma omp simd
  for (int64_t i = 0; i < s->nodes * BLOCK; ++i) p[i] = r[i] + kept * p[i];
}
