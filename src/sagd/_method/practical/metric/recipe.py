"""What the ways to build P share: their precision, their room, and when to build anew."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ...._input.arrays import Vector
from ...._kernels.aliases import Floats
from ...._kernels.jit import kernel
from ...._problem.full_pass import Evaluation
from ...._problem.model import Model
from ...._problem.spectrum import BLAS_NS, gram_diagonal
from ..context import Context
from ..ledger import pass_ns, room_beside

Divide = Callable[[Vector], Vector]

# Single precision halves the time, and its rounding stays below lmbd up to this L/lmbd.
_SINGLE_CONDITION = 1 / (4 * float(np.finfo(np.float32).eps))
_STALE_SUM, _STALE_ROW = 0.2, 1.0
READ_NS = 0.2  # of a number in a factor or a block


class Recipe(ABC):
    """How to build P from each row's curvature, and what that costs."""

    build_ns: float
    rebuild_ns: float
    divide_ns: float
    is_sampled = False

    def __init__(self, context: Context, model: Model) -> None:
        self._context, self.model, self.builds = context, model, 0
        is_single = 1e-20 < model.lmbd < 1e20 and model.L_mean <= _SINGLE_CONDITION * model.lmbd
        self._dtype: Any = np.float32 if is_single else np.float64
        self._built_on: Vector | None = None

    @abstractmethod
    def _factor(self, curvatures: Vector) -> Divide: ...

    def build(self, curvatures: Vector) -> Divide:
        """Return the division by P."""
        divide = self._factor(curvatures)
        self._count_build(curvatures)
        return divide

    def curvatures_at(self, here: Evaluation) -> Vector:
        model = self.model
        if model.loss.is_in_paper and model.weights is None:
            return model.loss.curvatures_at(here.slopes)
        # On a straight stretch of the loss, a row still bounds how far a step can be trusted.
        floor = 0.0 if model.loss.is_strictly_convex else 1e-6 * model.loss.max_curvature
        return model.weighted(np.maximum(model.loss.curvatures(here.margins, model.y), floor))

    def is_stale(self, curvatures: Vector) -> bool:
        """Tell whether the curvatures have moved since the last build, in sum or in any one row.

        A single row may be all that is known of a rare feature.
        """
        if (before := self._built_on) is None:
            return True
        model = self.model
        return bool(_has_moved(curvatures, before, model.squared_norms, len(before) * model.lmbd))

    def is_due(self, here: Evaluation, steps: int) -> bool:
        """Tell whether to build anew after so many steps. A stale P first repays its build."""
        if self._built_on is None or self.model.loss.is_quadratic:
            return self._built_on is None
        cost = self.rebuild_ns / (pass_ns(self.model) + self.divide_ns)
        # A run that has needed many builds waits less.
        wait = min(max(cost / 2, 1), 6 if self.builds <= 2 else 3)
        return steps >= wait and self.is_stale(self.curvatures_at(here))

    def fits(self, side: int, block: int = 0) -> bool:
        """Tell whether there is room to factor a square of this side beside `block` numbers."""
        X, threads = self.model.X, self._context.asked.n_threads
        needed = ((1 + 2 * threads) * side * side + block) * np.dtype(self._dtype).itemsize
        return bool(needed <= room_beside(X))

    @property
    def _blas_ns(self) -> float:
        return BLAS_NS * (2 / 3 if self._dtype == np.float32 else 4 / 3)

    def _count_build(self, curvatures: Vector) -> None:
        self._context.ledger.note("preconditioner")
        self._built_on, self.builds = curvatures, self.builds + 1

    def _sum_of_parts(self, length: int, of_slice: Callable[[slice], Vector]) -> Vector:
        team = self._context.team
        total, *others = team.share(
            lambda k: of_slice(slice(length * k // team.size, length * (k + 1) // team.size))
        )
        for other in others:
            total += other
        return total

    def _diagonal(self, curvatures: Vector | float) -> Vector:
        """Return the Hessian's diagonal in x."""
        model = self.model
        self._context.ledger.charge_passes()
        return gram_diagonal(model.X, curvatures * np.ones(model.n_samples)) + (
            model.lmbd or 1e-300
        )


def even_level(diagonal: Vector, model: Model) -> float:
    """Return the level below which columns are left unscaled.

    With more columns than rows, scaling all would scatter the d - n eigenvalues that equal lmbd.
    """
    n, d = model.X.shape
    return float(np.partition(diagonal, d - n // 8)[d - n // 8]) if d > n else 0.0


@kernel
def _has_moved(curvatures: Floats, before: Floats, squared_norms: Floats, limit: float) -> bool:
    changes = total = worst = 0.0
    for i in range(len(before)):
        change = abs(curvatures[i] - before[i])
        beyond = (change - _STALE_ROW * min(curvatures[i], before[i])) * squared_norms[i]
        changes, total, worst = changes + change, total + curvatures[i], max(worst, beyond)
    return changes > _STALE_SUM * total or worst > limit
