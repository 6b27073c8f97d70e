"""C source for a cell loop around one FFCx kernel.

Cells go through in batches. Their data are gathered lane by lane, and the kernel is inlined in
a loop over the lanes, which the compiler turns into SIMD instructions.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal

type Sink = Literal["add", "store", "reduce"]

# Unrolling lets a kernel vectorise, but large ones then compile for many seconds.
LARGEST_UNROLLED = 40

SINKS = {
    # `slots` has a row of positions in `out` for each cell.
    "add": """for (int b = 0; b < lanes; ++b)
      EACH(k, SIZE) out[slots[(int64_t)cell[b] * SIZE + k]] += result[k][b];""",
    "store": """for (int b = 0; b < lanes; ++b)
      EACH(k, SIZE) out[(int64_t)(first + b) * SIZE + k] = result[k][b];""",
    # `out` holds a sum per entry and lane, then a maximum for each. Sums carry any NaN.
    "reduce": """for (int k = 0; k < SIZE; ++k)
      for (int b = 0; b < BATCH; ++b) {
        double value = result[k][b], peak = out[(SIZE + k) * BATCH + b];
        out[k * BATCH + b] += b < lanes ? value : 0.0;
        out[(SIZE + k) * BATCH + b] = value > peak ? value : peak;
      }""",
}

BATCH = 16

TEMPLATE = """
#define EACH(i, n) _Pragma("GCC unroll 64") for (int i = 0; i < (n); ++i)
enum {{ BATCH = {batch}, SIZE = {size}, NODES = {nodes}, DIM = {dim}, WIDTH = {width} }};

void run(int count, const int32_t* restrict cells, const int32_t* restrict facets,
         const double* restrict x, const int32_t* restrict nodes,
         const double* const* values, const int32_t* const* dofs, const double* const* constants,
         const int32_t* restrict slots, double* restrict out)
{{
  const double c[] = {{{constants}0.0}};
  for (int first = 0; first < count; first += BATCH) {{
    const int lanes = count - first < BATCH ? count - first : BATCH;
    int cell[BATCH], facet[BATCH];
    alignas(64) double w[WIDTH + 1][BATCH], corner[NODES * DIM][BATCH], result[SIZE][BATCH];
    for (int b = 0; b < BATCH; ++b) {{
      const int entity = first + (b < lanes ? b : 0);
      const int64_t i = cell[b] = cells[entity];
      facet[b] = {facet};
      EACH(n, NODES) EACH(d, DIM) corner[n * DIM + d][b] = x[3 * (int64_t)nodes[i * NODES + n] + d];
      {gather}
    }}
    for (int b = 0; b < BATCH; ++b) {{
      double A[SIZE], lane_w[WIDTH + 1], lane_x[3 * NODES];
      const uint8_t permutation = 0;
      EACH(k, SIZE) A[k] = 0.0;
      EACH(k, WIDTH) lane_w[k] = w[k][b];
      EACH(n, NODES) EACH(d, 3) lane_x[3 * n + d] = d < DIM ? corner[n * DIM + d][b] : 0.0;
      kernel(A, lane_w, c, lane_x, facet + b, &permutation, NULL);
      EACH(k, SIZE) result[k][b] = A[k];
    }}
    {sink}
  }}
}}
"""


@dataclass(frozen=True)
class Layout:
    """The shapes of a kernel's inputs and output."""

    sink: Sink
    size: int
    nodes: int
    dim: int
    on_facets: bool
    coefficients: tuple[tuple[int, int, int], ...]
    """For each coefficient: its dofs per cell, its block size, and which dofmap it reads."""
    constants: tuple[int, ...]


def generate(ufl_object: Any, layout: Layout) -> str:
    """Source for a form with one integral, or for an (expression, points) pair."""
    import ffcx.compiler
    import ffcx.options

    options = ffcx.options.get_options({"scalar_type": "float64"})
    source = ffcx.compiler.compile_ufl_objects([ufl_object], options)[0][1]
    kernel = _kernel_in(source)
    vectorisable = not re.search(r"\b(exp|log|sinh?|cosh?|tanh?)\(|pow\([^,]+, [a-z]", kernel)
    if vectorisable and layout.size <= LARGEST_UNROLLED and len(kernel) < 40_000:
        kernel = kernel.replace("for (int", '_Pragma("GCC unroll 16") for (int')
        qualifiers = "static inline __attribute__((always_inline))"
    else:
        qualifiers = "static __attribute__((noinline))"

    used = re.search(r"original_coefficient_position\w*\[\d+\] = \{(.*?)\}", source)
    gather, width = [], 0
    for index in map(int, used[1].split(",") if used else ()):
        count, block, dofmap = layout.coefficients[index]
        gather.append(
            f"EACH(n, {count}) EACH(d, {block}) w[{width} + n * {block} + d][b] = "
            f"values[{index}][(int64_t)dofs[{dofmap}][i * {count} + n] * {block} + d];"
        )
        width += count * block
    loop = TEMPLATE.format(
        batch=BATCH,
        size=layout.size,
        nodes=layout.nodes,
        dim=layout.dim,
        width=width,
        facet="facets[entity]" if layout.on_facets else "0",
        gather="\n      ".join(gather),
        constants="".join(
            f"constants[{index}][{entry}], "
            for index, size in enumerate(layout.constants)
            for entry in range(size)
        ),
        sink=SINKS[layout.sink],
    )
    headers = ("math", "stdalign", "stdbool", "stdint", "stdlib", "string")
    includes = "".join(f"#include <{name}.h>\n" for name in headers)
    return f"{includes}{qualifiers} void kernel{kernel}\n{loop}"


def _kernel_in(source: str) -> str:
    """The parameters and body of FFCx's function."""
    start = source.index("(", source.index("void tabulate_tensor_"))
    depth = 0
    for brace in re.finditer("[{}]", source[start:]):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            break
    return source[start : start + brace.end()]
