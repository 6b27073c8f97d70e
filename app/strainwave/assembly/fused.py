"""NumPy code over nodes or cells, run as one compiled pass. It knows no physics.

On large arrays that saves the passes and the temporaries, and on small ones the calls. The code is
traced once, so it cannot branch on values.

A pass is `function(*arrays, *numbers)`, as a function of the numbers. The first array sets its
length, and a matrix arrives as a list of its columns. The function may write with `x[:] = ` and
`ufunc.at`, and read or write `x[indices]`, but must not read what it writes at other places. It
may return a tuple of `sum()` and `max(initial=)`.
"""

import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from strainwave.assembly.cache import load_library
from strainwave.assembly.fast import table

OPERATIONS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negative": "-{0}",
    "absolute": "__builtin_fabs({0})",
    "sqrt": "__builtin_sqrt({0})",
    "maximum": "{0} > {1} ? {0} : {1}",
    "minimum": "{0} < {1} ? {0} : {1}",
    "greater": "{0} > {1} ? 1.0 : 0.0",
}
TYPES = {"d": "double", "i": "int", "l": "long", "q": "long long"}

type Pass = Callable[..., Sequence[float]]


def by_numpy(function: Callable[..., Any], arrays: Sequence[np.ndarray | None]) -> Pass:
    columns = [list(x.T) if x is not None and x.ndim == 2 else x for x in arrays]

    def run(*numbers: float) -> Sequence[float]:
        with np.errstate(all="ignore"):
            return [float(result) for result in function(*columns, *numbers) or ()]

    return run


class CompiledPass:
    def __init__(
        self, function: Callable[..., Any], arrays: Sequence[np.ndarray | None], settings: tuple
    ) -> None:
        layouts = tuple(None if x is None else _layout(x) for x in arrays)
        run, self._count, self._results = _compiled(function, layouts, settings)
        self._numbers: Any = (ctypes.c_double * (self._count + self._results))()
        assert arrays[0] is not None
        self.call = self._run, self._given = run, table([len(arrays[0]), self._numbers, *arrays])

    def __call__(self, *numbers: float) -> Sequence[float]:
        if self._count:
            self._numbers[: self._count] = numbers
        self._run(self._given)
        return self._numbers[self._count :] if self._results else ()


def _layout(array: np.ndarray) -> tuple[str, int, tuple[int, ...] | None]:
    """Its type, the distance between its rows, and the offset of each column."""
    assert array.ndim == 1 or array.flags.c_contiguous
    if array.ndim == 2:
        return TYPES[array.dtype.char], array.shape[1], tuple(range(array.shape[1]))
    return TYPES[array.dtype.char], array.strides[0] // array.itemsize or 1, None


@functools.cache
def _compiled(function: Callable[..., Any], layouts: tuple, _: object) -> tuple[Any, int, int]:
    trace, head = _Trace(), ["double* numbers = (double*)given[1];"]
    arguments: list[Any] = []
    for index, layout in enumerate(layouts):
        if layout is None:
            arguments.append(None)
            continue
        kind, stride, offsets = layout
        head.append(f"{kind}* x{index} = ({kind}*)given[{index + 2}];")
        columns = [_Term(trace, f"x{index}[{stride}L * {{}} + {o}]") for o in offsets or [0]]
        arguments.append(columns if offsets else columns[0])
    count = function.__code__.co_argcount - len(layouts)
    head += [f"const double c{index} = numbers[{index}];" for index in range(count)]
    results = function(*arguments, *(_Term(trace, f"c{index}") for index in range(count))) or ()
    head += [f"double {name} = {start};" for name, _, start in trace.totals]
    clauses = " ".join(f"reduction({kind}: {name})" for name, kind, _ in trace.totals)
    source = "\n".join(
        [
            "void run(const unsigned long* given) {",
            *head,
            "const long count = given[0];",
            "" if trace.scatters else f"#pragma omp simd {clauses}",
            "for (long i = 0; i < count; ++i) {",
            *trace.lines,
            "}",
            *(f"numbers[{count + index}] = {name};" for index, name in enumerate(results)),
            "}",
        ]
    )
    return load_library(source, lambda: source).run, count, len(results)


class _Trace:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.totals: list[tuple[str, str, str]] = []
        self.scatters = False

    def value(self, code: str) -> "_Term":
        self.lines.append(f"const double {(name := f't{len(self.lines)}')} = {code};")
        return _Term(self, name)

    def total(self, kind: str, start: float, update: str) -> str:
        self.totals.append((name := f"total{len(self.totals)}", kind, _code(start)))
        self.lines.append(f"{name} = {update.replace('TOTAL', name)};")
        return name


class _Term(NDArrayOperatorsMixin):
    """An array's entry or a number, as C. In an array's, {} stands for the row."""

    def __init__(self, trace: _Trace, code: str) -> None:
        self._trace, self.code = trace, code

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        if method == "at":
            self._trace.scatters = True
            target, rows, values = inputs
            target[rows] = ufunc(target[rows], values)
            return None
        result = self._trace.value(OPERATIONS[ufunc.__name__].format(*map(_code, inputs)))
        if out is None or "{}" not in out[0].code:
            return result
        out[0][:] = result
        return out[0]

    def __getitem__(self, rows: "_Term") -> "_Term":
        return self._trace.value(self.code.format(_code(rows)))

    def __setitem__(self, rows: "_Term | slice", value: Any) -> None:
        place = self.code.format("i" if isinstance(rows, slice) else _code(rows))
        self._trace.lines.append(f"{place} = {_code(value)};")

    def __bool__(self) -> bool:
        raise TypeError("fused code cannot branch on values")

    def sum(self) -> str:
        return self._trace.total("+", 0.0, f"TOTAL + {_code(self)}")

    def max(self, initial: float) -> str:
        return self._trace.total("max", initial, OPERATIONS["maximum"].format(_code(self), "TOTAL"))


def _code(value: Any) -> str:
    if isinstance(value, _Term):
        return value.code.format("i")
    return f"({float(value)!r})".replace("inf", "__builtin_inf()")
