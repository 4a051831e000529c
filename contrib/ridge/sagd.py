from typing import Any

import numpy as np
from benchopt import BaseDataset, BaseSolver
from scipy import sparse

import sagd

# benchopt 1.10 crashes on datasets whose __init__ leaves this unset.
BaseDataset._used_seed = None


class Solver(BaseSolver):
    """Minibatch SAGA by the practical rule of SAGD (arXiv:1806.05633)."""

    name = "sagd"
    # The library is not on PyPI: add "pip::git+URL", with its URL.
    requirements = ["pip::numba"]
    parameters = {"rule": ["practical"]}
    sampling_strategy = "iteration"

    def set_objective(
        self, X: Any, y: Any, lmbd: float, fit_intercept: bool = False
    ) -> None:
        self.X, self.y, self.lmbd = X, y, lmbd
        self.fit_intercept = fit_intercept
        self.seed = self.get_seed(use_repetition=True)
        self.run(1)  # Compiles, for each data layout.

    def run(self, n_iter: int) -> None:
        X, y = self.X, self.y
        if not self.fit_intercept:
            self.beta = self._solve(X, y, n_iter)
        elif not sparse.issparse(X):
            means = X.mean(axis=0)
            weights = self._solve(X - means, y - y.mean(), n_iter)
            self.beta = np.append(weights, y.mean() - means @ weights)
        else:
            # Centring would fill X in. The weights for the targets y - b are
            # linear in b, so two solves give them for every b, and the best b
            # has a closed form.
            centred, ones = y - y.mean(), np.ones(len(y))
            for_y = self._solve(X, centred, n_iter)
            for_ones = self._solve(X, ones, n_iter)
            left_y, left_ones = centred - X @ for_y, ones - X @ for_ones
            shift = left_y @ left_ones + self.lmbd * for_y @ for_ones
            shift /= left_ones @ left_ones + self.lmbd * for_ones @ for_ones
            self.beta = np.append(for_y - shift * for_ones, y.mean() + shift)

    def _solve(self, X: Any, y: Any, n_iter: int) -> Any:
        # The benchmark sums the losses; the library takes their mean.
        problem = sagd.Problem(X, y, "ridge", self.lmbd / X.shape[0])
        return sagd.solve(
            problem, rule=self.rule, max_passes=n_iter, tol=0, seed=self.seed
        ).x

    def get_result(self) -> dict[str, Any]:
        return {"beta": self.beta}

    def get_next(self, stop_val: int) -> int:
        # A pass may go to a preconditioner, and benchopt would take a few
        # points without progress for convergence.
        return max(stop_val + 3, int(1.25 * stop_val))
