"""The one form of metric: P = D + A'A, for a diagonal D and a part A of the weighted X.

P is factored on the smaller side of A. It is exact, or an unbiased sample, where that is
affordable; otherwise A holds the heaviest columns or some of the rows, and D stands for the rest.
"""

import math

from scipy import sparse

from ...._problem.model import Model
from ...._problem.spectrum import BLAS_NS
from ..context import Context
from ..ledger import pass_ns
from ..sketch import has_uneven_rows
from .by_columns import ByColumns, ByHeavyColumns
from .by_rows import ByHeavyRows, ByRows
from .recipe import Divide, Recipe

__all__ = ["ByColumns", "Divide", "Recipe", "exact_recipe", "partial_recipe"]

_HEAVY_COLUMNS, _SOME_ROWS = 1024, 2048


def exact_recipe(context: Context, model: Model) -> Recipe | None:
    """Return the P that misses no direction, if there is room for it."""
    n, d = model.n_samples, model.n_unknowns
    recipes: list[Recipe] = []
    if d <= max(2 * n, _HEAVY_COLUMNS) and (by_columns := ByColumns(context, model)).fits(d):
        recipes.append(by_columns)
    if n < d and (by_rows := ByRows(context, model, n)).fits(n, by_rows.entries):
        recipes.append(by_rows)
    return min(recipes, key=lambda recipe: recipe.build_ns, default=None)


def partial_recipe(context: Context) -> Recipe | None:
    """Return a P that is exact only in part, unless X is too small for that to save anything."""
    model = context.model
    n, d = model.X.shape
    if min(n, d) <= _HEAVY_COLUMNS:
        return None
    if not sparse.issparse(model.X):
        return ByRows(context, model, min(_SOME_ROWS, n // 4, d // 2))
    count = int(min(_HEAVY_COLUMNS, math.pow(pass_ns(model) / BLAS_NS * 10, 1 / 3)))
    if n < d and model.lmbd and has_uneven_rows(model):
        # The heavy rows change with the curvatures, so they are chosen often.
        return ByHeavyRows(context, model, count if model.loss.is_quadratic else count // 2)
    return ByHeavyColumns(context, model, count)
