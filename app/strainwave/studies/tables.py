"""Orders of convergence, and tables for the terminal."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any


def add_orders(rows: Sequence[dict[str, Any]], norms: Iterable[str]) -> None:
    """Give each row NORM_order, from its `h` and that of the row before."""
    for norm in norms:
        rows[0][f"{norm}_order"] = math.nan
        for coarse, fine in itertools.pairwise(rows):
            ratio = coarse[norm] / fine[norm] if coarse[norm] and fine[norm] else math.nan
            fine[f"{norm}_order"] = math.log(ratio) / math.log(coarse["h"] / fine["h"])


def rounded(value: float, detail: float | None) -> str:
    """Six digits, or as many more as show two of `detail`: a clock's time may need a dozen."""
    digits = math.ceil(math.log10(abs(value) / detail)) + 2 if value and detail else 0
    return f"{value:.{min(max(digits, 6), 15)}g}"


def aligned(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, *([("-" if cell == "nan" else cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)
