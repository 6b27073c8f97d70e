// One pass over the cells for a form that is a function of u and its gradient at each point.
// sweep.py fills in the names that start with $$.
//
// Derivatives are sparse stencils, which is what a tensor product of nodal bases comes to. The
// geometry and the material are computed beforehand. Each batch of cells is one SIMD vector.
#include <stdbool.h>
#include <stdint.h>

$maths
#define EACH(i, n) _Pragma("GCC unroll 64") for (int i = 0; i < (n); ++i)
#define LANES(b) _Pragma("GCC unroll 1") for (int b = 0; b < BATCH; ++b)

enum { BATCH = VECTOR_LANES, DIM = $dim, BLOCK = $block, NODES = $nodes, POINTS = $points };
// A stencil for each derivative, and one for the value if that is needed.
enum { STENCILS = $stencils, AHEAD = $ahead, BACK = $back, MOTION = BLOCK * (DIM + 1) };
enum { SHAPES = $shapes, VARYING = $varying, UNIFORM = $uniform, SUMS = $sums, MAXIMA = $maxima };
typedef double Wide __attribute__((vector_size(8 * BATCH), aligned(8), may_alias));
typedef double Lanes[BATCH];
const int batch_size = BATCH;

static const int16_t from_node[POINTS][STENCILS][AHEAD] = $from_node;
static const double ahead[POINTS][STENCILS][AHEAD] = $ahead_weights;
static const int16_t from_point[NODES][STENCILS][BACK] = $from_point;
static const double back[NODES][STENCILS][BACK] = $back_weights;
static const double weights[POINTS] = $weights;

static inline __attribute__((always_inline)) void kernel$kernel

// `shapes` has the inverse Jacobian and the volume, for each point or once for the cell.
// `results` gets the sums, then the maxima. A value that is not finite shows in the sums.
void run(int batches, const int32_t (*nodes)[NODES][BATCH], const Wide (*shapes)[SHAPES][DIM * DIM + 1],
         const double* varying, const double* restrict uniform, const double (*restrict u)[BLOCK],
         double* restrict results, double (*restrict out)[BLOCK]) {
  Wide totals[SUMS + MAXIMA];
  EACH(k, SUMS + MAXIMA) totals[k] = (Wide){0} + (k < SUMS ? 0.0 : -INFINITY);
  for (int batch = 0; batch < batches; ++batch) {
    Wide local[NODES][BLOCK], flux[POINTS][STENCILS][BLOCK];
    for (int n = 0; n < NODES; ++n) EACH(b, BATCH) EACH(c, BLOCK) local[n][c][b] = u[nodes[batch][n][b]][c];

    for (int q = 0; q < POINTS; ++q, varying += VARYING * BATCH) {
      const Wide* shape = shapes[batch][SHAPES > 1 ? q : 0];
      Wide along[DIM + 1][BLOCK] = {0}, in[MOTION] = {0}, result[MOTION + SUMS + MAXIMA];
      EACH(s, STENCILS) EACH(k, AHEAD) EACH(c, BLOCK) along[s][c] += ahead[q][s][k] * local[from_node[q][s][k]][c];
      EACH(c, BLOCK) {
        EACH(d, DIM) EACH(s, DIM) in[c * DIM + d] += along[s][c] * shape[s * DIM + d];
        in[BLOCK * DIM + c] = along[DIM][c];
      }
      LANES(b) {
        double w[MOTION + VARYING + UNIFORM], A[MOTION + SUMS + MAXIMA];
        EACH(k, MOTION) w[k] = ((Lanes*)in)[k][b];
        EACH(k, VARYING) w[MOTION + k] = varying[k * BATCH + b];
        EACH(k, UNIFORM) w[MOTION + VARYING + k] = uniform[k];
        EACH(k, MOTION + SUMS + MAXIMA) A[k] = 0.0;
        kernel(A, w, 0, 0, 0, 0, 0);
        EACH(k, MOTION + SUMS + MAXIMA) ((Lanes*)result)[k][b] = A[k];
      }
      const Wide volume = weights[q] * shape[DIM * DIM];
      EACH(c, BLOCK) EACH(s, STENCILS) {
        Wide sum = s == DIM ? result[BLOCK * DIM + c] : (Wide){0};
        if (s < DIM) EACH(d, DIM) sum += result[c * DIM + d] * shape[s * DIM + d];
        flux[q][s][c] = volume * sum;
      }
      EACH(k, SUMS) totals[k] += volume * result[MOTION + k];
      EACH(k, MAXIMA) LANES(b) {
        double* most = ((Lanes*)totals)[SUMS + k];
        most[b] = fmax(((Lanes*)result)[MOTION + SUMS + k][b], most[b]);
      }
    }

    for (int n = 0; n < NODES; ++n) {
      Wide sum[BLOCK] = {0};
      EACH(s, STENCILS) EACH(k, BACK) EACH(c, BLOCK) sum[c] += back[n][s][k] * flux[from_point[n][s][k]][s][c];
      EACH(b, BATCH) EACH(c, BLOCK) out[nodes[batch][n][b]][c] += sum[c][b];
    }
  }
  EACH(k, SUMS + MAXIMA) {
    results[k] = totals[k][0];
    for (int b = 1; b < BATCH; ++b)
      results[k] = k < SUMS ? results[k] + totals[k][b] : fmax(totals[k][b], results[k]);
  }
}
