"""C source for one kernel: FFCx's code, put into the loop of loop.c."""

import re
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any, Literal

from strainwave.assembly.wide import widen

type Sink = Literal["ADD", "ADD_BLOCKS", "STORE", "REDUCE"]

BATCH = 32
TEMPLATE, MATHS = Path(__file__).with_suffix(".c"), Path(__file__).with_name("maths.h")
# Unrolling lets a kernel vectorise, but large ones then compile for many seconds.
MOST_UNROLLED_ENTRIES, MOST_UNROLLED_CHARACTERS = 40, 40_000
# A batch's results are on the stack.
MOST_BATCHED_ENTRIES, MOST_WIDE_ENTRIES = 2048, 8192


@dataclass(frozen=True)
class Layout:
    """The shapes of a kernel's inputs and output."""

    sink: Sink
    size: int
    points: int
    test_nodes: int
    block_size: int
    """A form's test function has this many components at each of its `test_nodes` in a cell."""
    nodes: int
    dim: int
    on_facets: bool
    optimise: bool
    coefficients: tuple[tuple[int, int, int], ...]
    """For each coefficient: its dofs per cell, its block size, and which dofmap it reads."""
    constants: tuple[int, ...]


def ffcx_options() -> dict[str, Any]:
    """Every option at its default, so that a user's ffcx_options.json changes no kernel of ours."""
    from ffcx.options import FFCX_DEFAULT_OPTIONS

    return {name: default for name, (_, default, *_) in FFCX_DEFAULT_OPTIONS.items()}


def compiled(ufl_object: Any) -> str:
    import ffcx.compiler

    return ffcx.compiler.compile_ufl_objects([ufl_object], ffcx_options())[0][1]


def function_of(source: str) -> str | None:
    """The parameters and body of FFCx's kernel, unless the form has vanished."""
    if "void tabulate_tensor_" not in source:
        return None
    start, depth = source.index("(", source.index("void tabulate_tensor_")), 0
    for brace in re.finditer("[{}]", source[start:]):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            break
    return source[start : start + brace.end()]


def generate(ufl_object: Any, layout: Layout) -> str:
    """Source for a form with one integral, or for an (expression, points) pair."""
    source = compiled(ufl_object)
    used = re.search(r"original_coefficient_position\w*\[\d+\] = \{(.*?)\}", source)
    checks, gathers, width = {}, [], 0
    for index in map(int, used[1].split(",") if used else ()):
        count, block, dofmap = layout.coefficients[index]
        flag = f"contiguous_{dofmap}"
        checks[flag] = f"const bool {flag} = CONTIGUOUS(dofs[{dofmap}], {count});"
        arguments = f"values[{index}], dofs[{dofmap}], {count}, {block}, cell, {flag}"
        gathers.append(f"gather(w + {width}, {arguments});")
        width += count * block
    kernel, batch = _kernel(source, layout)
    return Template(TEMPLATE.read_text()).substitute(
        vars(layout),
        maths=MATHS.read_text(),
        batch=batch,
        most_lanes=BATCH,
        width=width,
        on_facets=int(layout.on_facets),
        kernel=kernel,
        gather="\n    ".join([*checks.values(), *gathers]),
        constants="".join(
            f"constants[{index}][{entry}], "
            for index, size in enumerate(layout.constants)
            for entry in range(size)
        ),
    )


def _kernel(source: str, layout: Layout) -> tuple[str, int | str]:
    """FFCx's function in the form that should run fastest, and the cells in one of its batches."""
    if (code := function_of(source)) is None:
        return "#define kernel(...)  // The form vanished when its derivatives were taken.", 1
    calls_library = re.search(r"\b(exp|log|erf|a?(sin|cos|tan)[h2]?)\(|pow\([^,]+, [a-z]", code)
    large = layout.size > MOST_UNROLLED_ENTRIES or len(code) > MOST_UNROLLED_CHARACTERS
    if layout.optimise and not (calls_library or large or layout.block_size > 1):
        return f"INLINE void kernel{unrolled(code)}", BATCH
    if _suits_vectors(layout, bool(calls_library)) and (wide := widen(code)):
        # On linear simplices unrolling is cheap, and turns the tables into plain sums.
        is_brief = layout.test_nodes == layout.dim + 1 and not (calls_library or large)
        return f"CALLED void kernel{unrolled(wide) if is_brief else wide}", "VECTOR_LANES"
    return f"CALLED void kernel{code}", BATCH if layout.size <= MOST_BATCHED_ENTRIES else 1


def unrolled(code: str, times: int = 16) -> str:
    return code.replace("for (int", f'_Pragma("GCC unroll {times}") for (int')


def _suits_vectors(layout: Layout, calls_library: bool) -> bool:
    """Vector fields and powers make large kernels. On facets, each lane has its own table."""
    blocked = layout.block_size > 1 or any(block > 1 for _, block, _ in layout.coefficients)
    fits = not layout.on_facets and layout.size <= MOST_WIDE_ENTRIES
    return (blocked or calls_library) and layout.optimise and fits
