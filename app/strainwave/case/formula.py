"""Formulas, parsed against a whitelist into a small tree. Nothing is ever evaluated as Python."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce

from strainwave.errors import suggest

MAX_LENGTH, MAX_DEPTH, MAX_OPERATIONS = 2000, 40, 200

FUNCTIONS: dict[str, tuple[int, Callable[..., float]]] = {
    **{
        name: (1, getattr(math, name))
        for name in (
            *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
            *("asinh", "acosh", "atanh", "exp", "log", "log10", "sqrt", "erf"),
        )
    },
    "abs": (1, abs),
    "sign": (1, lambda a: (a > 0) - (a < 0)),
    "atan2": (2, math.atan2),
    "hypot": (2, math.hypot),
    "min": (2, min),
    "max": (2, max),
    "where": (3, lambda test, a, b: a if test else b),
}

OPERATORS: dict[type[ast.AST], tuple[str, Callable[..., float]]] = {
    ast.Add: ("+", operator.add),
    ast.Sub: ("-", operator.sub),
    ast.Mult: ("*", operator.mul),
    ast.Div: ("/", operator.truediv),
    ast.Pow: ("^", math.pow),
    ast.USub: ("negative", operator.neg),
    ast.UAdd: ("positive", operator.pos),
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
    ast.And: ("and", lambda a, b: bool(a and b)),
    ast.Or: ("or", lambda a, b: bool(a or b)),
    ast.Not: ("not", operator.not_),
}


@dataclass(frozen=True)
class Operation:
    name: str
    operands: tuple["Node", ...]


type Node = float | str | Operation
"""A number, a symbol's name, or an operation. Parts without symbols are already numbers."""


def parse(text: str, parameters: Mapping[str, float], symbols: Collection[str] = ()) -> Node:
    """The tree of a formula. Raises ValueError, with the cause, if it is not one."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the formula is longer than {MAX_LENGTH} characters. Shorten it.")
    if "#" in text:
        raise ValueError("a formula cannot hold '#'. Put comments outside the quotes.")
    source = " ".join(text.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f"cannot read the formula {text[:80]!r}. Check its brackets, and write products "
            "with *, as in 2*sin(pi*x)."
        ) from None
    return _Parser({"pi": math.pi, **parameters}, symbols).visit(tree, depth=0)


def symbols_in(node: Node) -> set[str]:
    if isinstance(node, Operation):
        return set().union(*map(symbols_in, node.operands))
    return {node} if isinstance(node, str) else set()


class _Parser:
    def __init__(self, numbers: Mapping[str, float], symbols: Collection[str]) -> None:
        self._numbers, self._symbols, self._operations = numbers, symbols, 0

    def visit(self, node: ast.AST, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise ValueError(f"the formula nests deeper than {MAX_DEPTH} levels. Simplify it.")

        def visit_all(*children: ast.AST) -> list[Node]:
            return [self.visit(child, depth + 1) for child in children]

        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return self._apply("a number", float, [number])
            case ast.Name(id=name):
                return self._name(name)
            case ast.BinOp(op=op) if type(op) in OPERATORS:
                return self._operate(op, *visit_all(node.left, node.right))
            case ast.UnaryOp(op=op) if type(op) in OPERATORS:
                return self._operate(op, *visit_all(node.operand))
            case ast.BoolOp(op=op):
                return reduce(lambda a, b: self._operate(op, a, b), visit_all(*node.values))
            case ast.Compare(ops=ops) if all(type(op) in OPERATORS for op in ops):
                sides = [node.left, *node.comparators]
                tests = [
                    self._operate(op, *visit_all(*sides[i : i + 2])) for i, op in enumerate(ops)
                ]
                return reduce(lambda a, b: self._operate(ast.And(), a, b), tests)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in FUNCTIONS:
                    raise ValueError(f"unknown function {name!r}. {suggest(name, FUNCTIONS)}")
                count, function = FUNCTIONS[name]
                if len(node.args) != count:
                    raise ValueError(f"{name} takes {count} argument(s), not {len(node.args)}.")
                return self._apply(name, function, visit_all(*node.args))
        raise ValueError(
            "a formula may hold only numbers (with a decimal point, not a comma), names, "
            "+ - * / ^, comparisons, and/or/not, and calls such as where(test, a, b)."
        )

    def _name(self, name: str) -> Node:
        if name in self._symbols:
            return name
        if name in self._numbers:
            return self._numbers[name]
        known = suggest(name, [*self._symbols, *self._numbers])
        raise ValueError(f"unknown symbol {name!r} here. {known} Define others under [parameters].")

    def _operate(self, op: ast.AST, *operands: Node) -> Node:
        return self._apply(*OPERATORS[type(op)], list(operands))

    def _apply(self, name: str, function: Callable[..., float], operands: list[Node]) -> Node:
        if name == "/" and operands[1] == 0:
            raise ValueError("the formula divides by zero.")
        if any(isinstance(operand, str | Operation) for operand in operands):
            self._operations += 1
            if self._operations > MAX_OPERATIONS:
                raise ValueError(f"the formula has over {MAX_OPERATIONS} operations. Shorten it.")
            return Operation(name, tuple(operands))
        try:
            value = float(function(*operands))
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{name} is not finite in this formula. Check its values.")
        return value
