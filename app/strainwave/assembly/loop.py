"""C source for one kernel: FFCx's code, put into the loop of loop.c."""

import re
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any, Literal

type Sink = Literal["ADD", "STORE", "REDUCE"]

BATCH = 32
TEMPLATE = Path(__file__).with_suffix(".c")
# Unrolling lets a kernel vectorise, but large ones then compile for many seconds.
MOST_UNROLLED_ENTRIES, MOST_UNROLLED_CHARACTERS = 40, 40_000


@dataclass(frozen=True)
class Layout:
    """The shapes of a kernel's inputs and output."""

    sink: Sink
    size: int
    nodes: int
    dim: int
    on_facets: bool
    optimise: bool
    coefficients: tuple[tuple[int, int, int], ...]
    """For each coefficient: its dofs per cell, its block size, and which dofmap it reads."""
    constants: tuple[int, ...]


def generate(ufl_object: Any, layout: Layout) -> str:
    """Source for a form with one integral, or for an (expression, points) pair."""
    import ffcx.compiler
    import ffcx.options

    options = ffcx.options.get_options({"scalar_type": "float64"})
    source = ffcx.compiler.compile_ufl_objects([ufl_object], options)[0][1]
    used = re.search(r"original_coefficient_position\w*\[\d+\] = \{(.*?)\}", source)
    checks, gathers, width = {}, [], 0
    for index in map(int, used[1].split(",") if used else ()):
        count, block, dofmap = layout.coefficients[index]
        flag = f"contiguous_{dofmap}"
        checks[flag] = f"const bool {flag} = CONTIGUOUS(dofs[{dofmap}], {count});"
        arguments = f"values[{index}], dofs[{dofmap}], {count}, {block}, cell, {flag}"
        gathers.append(f"gather(w + {width}, {arguments});")
        width += count * block
    return Template(TEMPLATE.read_text()).substitute(
        vars(layout),
        batch=BATCH,
        width=width,
        on_facets=int(layout.on_facets),
        kernel=_kernel(source, layout),
        gather="\n    ".join([*checks.values(), *gathers]),
        constants="".join(
            f"constants[{index}][{entry}], "
            for index, size in enumerate(layout.constants)
            for entry in range(size)
        ),
    )


def _kernel(source: str, layout: Layout) -> str:
    """FFCx's function, renamed, and marked for inlining if that can pay."""
    if "void tabulate_tensor_" not in source:
        return "#define kernel(...)  // The form vanished when its derivatives were taken."
    start, depth = source.index("(", source.index("void tabulate_tensor_")), 0
    for brace in re.finditer("[{}]", source[start:]):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            break
    code = source[start : start + brace.end()]
    calls_library = re.search(r"\b(exp|log|erf|a?(sin|cos|tan)[h2]?)\(|pow\([^,]+, [a-z]", code)
    large = layout.size > MOST_UNROLLED_ENTRIES or len(code) > MOST_UNROLLED_CHARACTERS
    if calls_library or large or not layout.optimise:
        return f"static __attribute__((noinline)) void kernel{code}"
    return "INLINE void kernel" + code.replace("for (int", '_Pragma("GCC unroll 16") for (int')
