"""A case's numbers, formulas and Python functions, as UFL on one mesh."""

import math
import numbers
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import ufl
import ufl.checks
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.inputs import require_float64
from strainwave.assembly.terminals import Constant
from strainwave.case.formula import Node, Operation, parse
from strainwave.case.material import MATERIAL_NAMES
from strainwave.data.numeric import Numeric
from strainwave.errors import CaseError
from strainwave_forms.algebra import Expr


def _asinh(a: Expr) -> Expr:
    root = ufl.sqrt(1 + a**2)
    return ufl.conditional(ufl.lt(a, 0), -ufl.ln(root - a), ufl.ln(root + a))


VALUES: dict[str, Callable[..., Expr]] = {
    **{
        name: getattr(ufl, name)
        for name in (
            *("sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
            *("sinh", "cosh", "exp", "sqrt", "erf", "sign"),
        )
    },
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
    "positive": lambda a: a,
    "abs": abs,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "log": ufl.ln,
    "log10": lambda a: ufl.ln(a) / math.log(10),
    "hypot": lambda a, b: ufl.sqrt(a**2 + b**2),
    # tanh is flat beyond 30, where UFL's derivative of it would overflow to NaN.
    "tanh": lambda a: ufl.tanh(ufl.max_value(ufl.min_value(a, 30), -30)),
    "asinh": _asinh,
    "acosh": lambda a: ufl.ln(a + ufl.sqrt(a**2 - 1)),
    "atanh": lambda a: ufl.ln((1 + a) / (1 - a)) / 2,
}
COMPARISONS = {"<": ufl.lt, "<=": ufl.le, ">": ufl.gt, ">=": ufl.ge, "==": ufl.eq, "!=": ufl.ne}
LOGIC = {"and": ufl.And, "or": ufl.Or, "not": ufl.Not}
# These stay in the compiled code, where they cost a few multiplications instead of a power.
LITERAL_EXPONENTS = (-2, -1, 1, 2, 3, 4)


@dataclass(frozen=True)
class _Entry:
    """One component of a user's function."""

    function: Callable[..., Any]
    index: int

    def __call__(self, x: Expr, t: Expr) -> Expr:
        return self.function(x, t)[self.index]


class Data:
    """Numbers become constants, so that changing one compiles nothing."""

    def __init__(
        self, assembler: Assembler, parameters: Mapping[str, float], axes: str = ""
    ) -> None:
        self.axes = axes
        """The displacement's components, or none for a scalar."""
        self._assembler, self._parameters = assembler, parameters
        self.x = ufl.SpatialCoordinate(assembler.mesh)
        self.t, self.constant = assembler.constant(0.0), assembler.constant
        self._symbols = (*"xyz"[: len(self.x)], "t")

    def expression(self, key: str, value: Any) -> Expr:
        return self.in_time(key, value)(self.t)

    def in_time(self, key: str, value: Any) -> Callable[[Expr], Expr]:
        """A value as a function of time."""
        if isinstance(value, str | float):
            formula = self._formula(value, self._symbols)
            return lambda t: formula(t=t)
        if isinstance(value, ufl.core.expr.Expr):
            return lambda t: self._checked(key, value)
        return lambda t: self._checked(key, self._call(key, value, self.x, t))

    def entries(self, key: str, value: Any, may_leave_plane: bool = False) -> list[Any]:
        """A value with the displacement's components, as one scalar value for each."""
        if isinstance(value, tuple):
            return list(value)
        if not self.axes or isinstance(value, float):
            return [value] * (len(self.axes) or 1)
        is_function = not isinstance(value, ufl.core.expr.Expr)
        vector = self._call(key, value, self.x, self.t) if is_function else value
        count = (
            len(vector)
            if isinstance(vector, list | tuple)
            else sum(getattr(vector, "ufl_shape", ()))
        )
        if count != len(self.axes) and not (may_leave_plane and count == 3):
            raise CaseError(
                f"{key}: must give {len(self.axes)} components, as a list or a UFL vector."
            )
        return [_Entry(value, index) if is_function else value[index] for index in range(count)]

    def motion(self, key: str, value: Any) -> Callable[[Expr], Expr]:
        """Those components as a function of time. UFL can take its gradient even if uniform."""
        functions = [self.in_time(key, entry) for entry in self.entries(key, value)]
        zero = self._assembler.constant(0.0)
        return lambda t: self.packed([function(t) + zero * self.x[0] for function in functions])

    def packed(self, entries: list[Expr]) -> Expr:
        return ufl.as_vector(entries) if self.axes else entries[0]

    def curve(self, key: str, value: Any, names: dict[str, Expr]) -> Callable[[Expr], Expr]:
        """The user's stress as a function of strain."""
        if isinstance(value, str):
            formula = self._formula(value, (*self._symbols, "strain", *MATERIAL_NAMES))
            return lambda strain: formula(strain=strain, **names)
        return lambda strain: self._checked(key, self._call(key, value, strain))

    def varies_in_time(self, expression: Expr) -> bool:
        return any(constant is self.t for constant in extract_constants(expression))

    def is_users(self, expression: Expr) -> bool:
        """Whether it holds anything of the user's that they could update."""
        foreign = any(not isinstance(c, Constant) for c in extract_constants(expression))
        return foreign or bool(extract_coefficients(expression))

    def may_change(self, expression: Expr) -> bool:
        return self.is_users(expression) or self.varies_in_time(expression)

    def varies_in_space(self, expression: Expr) -> bool:
        uniform = ufl.checks.is_cellwise_constant(expression)
        return not uniform or bool(extract_coefficients(expression))

    def numeric(self, expression: Expr) -> Numeric:
        return Numeric(expression, self.t)

    def _formula(self, value: str | float, symbols: tuple[str, ...]) -> Callable[..., Expr]:
        tree = parse(value, self._parameters, symbols) if isinstance(value, str) else value
        bound, space = self._bind(tree), dict(zip("xyz", self.x, strict=False))
        return lambda **names: _as_value(_translate(bound, space | names))

    def _bind(self, node: Node) -> Any:
        if isinstance(node, float):
            return self._assembler.constant(node)
        if isinstance(node, str):
            return node
        if node.name == "^" and node.operands[1] in LITERAL_EXPONENTS:
            return Operation("^", (self._bind(node.operands[0]), int(node.operands[1])))
        return Operation(node.name, tuple(map(self._bind, node.operands)))

    def _call(self, key: str, function: Callable[..., Any], *arguments: Expr) -> Expr:
        try:
            return function(*arguments)
        except (TypeError, ValueError, AttributeError, IndexError) as error:
            given = "(x, t)" if len(arguments) == 2 else "the strain"
            raise CaseError(
                f"{key}: the function failed ({error}). It gets {given} as UFL symbols, so use "
                "ufl.sin, ufl.conditional and the like, and not math, NumPy or `if`."
            ) from error

    def _checked(self, key: str, value: Any) -> Expr:
        if isinstance(value, numbers.Real | ufl.classes.Zero | ufl.classes.RealValue):
            value = self._assembler.constant(float(value))
        if getattr(value, "ufl_shape", None) != ():
            raise CaseError(f"{key}: must give one UFL scalar, such as ufl.sin(x[0]).")
        require_float64(value, key)
        if any(
            d is not self._assembler.mesh.ufl_domain() for d in ufl.domain.extract_domains(value)
        ):
            raise CaseError(
                f"{key}: this UFL expression belongs to another mesh. Give its mesh as "
                "Mesh(dolfinx=...) and do not adapt it, or give a function of (x, t)."
            )
        return _as_value(value)


def _translate(node: Any, symbols: dict[str, Expr]) -> Expr:
    if not isinstance(node, Operation):
        return symbols[node] if isinstance(node, str) else node
    operands = [_translate(operand, symbols) for operand in node.operands]
    if node.name in LOGIC:
        return LOGIC[node.name](*map(_as_test, operands))
    if node.name == "where":
        return ufl.conditional(_as_test(operands[0]), *map(_as_value, operands[1:]))
    return (COMPARISONS | VALUES)[node.name](*map(_as_value, operands))


def _as_test(value: Expr) -> Expr:
    return value if isinstance(value, ufl.classes.Condition) else ufl.ne(value, 0)


def _as_value(value: Expr) -> Expr:
    return ufl.conditional(value, 1.0, 0.0) if isinstance(value, ufl.classes.Condition) else value
