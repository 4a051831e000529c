"""The columns that can be plotted, and how they are written."""

from typing import NamedTuple

from sagd.benchmark.wording.text import as_text


class Measure(NamedTuple):
    text: str
    math: str
    # Whether it tends to zero, and so wants a log axis.
    vanishes: bool = True
    # For a table, whose export to LaTeX takes no signs.
    spelled: str = ""

    @property
    def words(self) -> str:
        return self.spelled or self.text

    @property
    def on_paper(self) -> str:
        return f"${self.math}$" if self.math else self.text


MEASURES = {
    "distance": Measure("|x - x*|", r"\|x - x^\ast\|", spelled="distance"),
    "suboptimality": Measure("f(x) - f(x*)", r"f(x) - f(x^\ast)", spelled="gap"),
    "relative_gap": Measure("relative gap", r"(f(x) - f^\ast)\,/\,(f(x_0) - f^\ast)"),
    "grad_norm": Measure("|grad f(x)|", r"\|\nabla f(x)\|", spelled="gradient norm"),
    "stationarity": Measure("stationarity", r"\mathrm{stationarity}"),
    "test_error": Measure("test error", r"\mathrm{test\ error}", False),
    "test_loss": Measure("test loss", r"\mathrm{test\ loss}", False),
    "nonzeros": Measure("non-zero weights", r"\mathrm{nonzero\ weights}", False),
}
ALIASES = {"gap": "suboptimality", "seconds": "time"}
_OTHERS = {
    "value": Measure("f(x)", "f(x)", False),
    "time": Measure("seconds", ""),
    "step": Measure("step size", ""),
}
# What `grad_norm` is under a prox.
_RESIDUALS = {
    "subgradient": Measure(
        "|least subgradient|", r"\min\|\partial f(x)\|", True, "subgradient norm"
    ),
    "gradient mapping": Measure("|gradient mapping|", r"\|G(x)\|", True, "gradient mapping norm"),
}
# Every other column that starts with `objective_` is a solver's own.
KNOWN = {*MEASURES, *_OTHERS, "name", "passes", "steps", "q", "tau", "rate", "threads"}
KNOWN |= {"grad_ulps", "reference_error", "condition", "tau_star"}


def column_of(name: str) -> str:
    return name if name == "time" else f"objective_{name}"


def measure_of(name: str, residual: str = "gradient") -> Measure:
    if name == "grad_norm" and residual in _RESIDUALS:
        return _RESIDUALS[residual]
    return MEASURES.get(name) or _OTHERS.get(name) or Measure(as_text(name.replace("_", " ")), "")
