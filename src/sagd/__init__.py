"""SAGD, SAGA and minibatch SAGA for L2-regularised ridge and logistic regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._libsvm.reader import load_libsvm
    from ._problem import Problem
    from ._solve import Result, solve
    from ._theory import Plan, optimal_plan

__version__ = "0.1.0"
__all__ = ["Plan", "Problem", "Result", "load_libsvm", "optimal_plan", "solve"]

# Loaded on first use, so that `import sagd` pays for neither numba nor scikit-learn.
_MODULES = {
    "Plan": "._theory",
    "Problem": "._problem",
    "Result": "._solve",
    "load_libsvm": "._libsvm.reader",
    "optimal_plan": "._theory",
    "solve": "._solve",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sagd' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
