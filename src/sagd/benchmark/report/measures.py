"""What can be plotted: a column, or arithmetic on columns. An expression runs no code."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sagd.benchmark.wording.text import as_text


class Measure(NamedTuple):
    text: str
    math: str = ""  # for a figure, with mathematics between dollars
    # Whether it tends to zero, and so wants a log axis.
    vanishes: bool = True
    # For a table, whose export to LaTeX takes no signs.
    spelled: str = ""

    @property
    def words(self) -> str:
        return self.spelled or self.text

    @property
    def on_paper(self) -> str:
        return self.math or self.text


# Of each of these, less is better.
ERRORS = {
    "distance": Measure("|x - x*|", r"$\|x - x^\ast\|$", spelled="distance"),
    "suboptimality": Measure("f(x) - f(x*)", r"$f(x) - f(x^\ast)$", spelled="gap"),
    "relative_gap": Measure("relative gap", r"$(f(x) - f^\ast)\,/\,(f(x_0) - f^\ast)$"),
    "grad_norm": Measure("|grad f(x)|", r"$\|\nabla f(x)\|$", spelled="gradient norm"),
    "stationarity": Measure("stationarity"),
    "value": Measure("f(x)", "$f(x)$", False),
    "test_error": Measure("test error", vanishes=False),
    "test_loss": Measure("test loss", vanishes=False),
}
VANISHING = {name for name, measure in ERRORS.items() if measure.vanishes}
_OTHERS = {
    "nonzeros": Measure("non-zero weights", vanishes=False),
    "time": Measure("seconds"),
    "step": Measure("step size"),
    # What `grad_norm` is under a prox.
    "subgradient": Measure(
        "|least subgradient|", r"$\min\|\partial f\|$", True, "subgradient norm"
    ),
    "gradient mapping": Measure("|gradient mapping|", r"$\|G(x)\|$", True, "gradient mapping norm"),
}
ALIASES = {"gap": "suboptimality", "seconds": "time"}
_OPERATORS: dict[type, Any] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply}
_OPERATORS |= {ast.Div: np.divide, ast.Pow: np.power, ast.USub: np.negative}
_FUNCTIONS = {name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10")}


def measure_of(name: str) -> Measure:
    return ERRORS.get(name) or _OTHERS.get(name) or Measure(as_text(name.replace("_", " ")))


def evaluate(expression: str, column: Callable[[str], Any], starts: Any = 0) -> Any:
    """`column` gives a name's values, and `starts` the first row of each row's run."""

    def value(node: ast.AST) -> Any:
        match node:
            case ast.Name(name):
                return column(ALIASES.get(name, name))
            case ast.Constant(int() | float() as number):
                return np.float64(number)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](value(left), value(right))
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](value(operand))
            case ast.Call(ast.Name("start"), [argument], []):
                return np.take(value(argument), starts, mode="clip")
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return _FUNCTIONS[name](value(argument))
        raise SyntaxError

    try:
        with np.errstate(all="ignore"):
            return value(ast.parse(expression.strip(), mode="eval").body)
    except (SyntaxError, RecursionError, OverflowError):
        raise ValueError(
            f"{expression!r} is no column, and no arithmetic on columns by + - * / **, "
            f"{', '.join(_FUNCTIONS)} and start"
        ) from None


def names_in(expression: str) -> list[str]:
    names: list[str] = []
    evaluate(expression, lambda name: names.append(name) or 1.0)  # type: ignore[func-returns-value]
    return names
