"""Ridge, the lasso and the elastic net."""

from typing import Any

from sklearn.base import RegressorMixin

from .._input import checks
from .._input.arrays import Vector
from .base import SHARED_DOCUMENTATION, LinearEstimator


class SAGDRegressor(RegressorMixin, LinearEstimator):
    __doc__ = f"""Minimise the mean of (y - X w - b)^2 / 2, plus alpha times the penalty.

    That is the objective of SGDRegressor and of ElasticNet. Ridge's alpha is n times this one.

    Parameters
    ----------
    loss : {{"squared_error"}}
    {SHARED_DOCUMENTATION}

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
    intercept_ : ndarray, shape (1,)
    n_iter_ : int
        The passes over X.
    """

    def __init__(
        self,
        loss: str = "squared_error",
        *,
        alpha: float = 1e-4,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 1000,
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.loss, self.alpha, self.l1_ratio = loss, alpha, l1_ratio
        self.fit_intercept, self.tol, self.max_iter = fit_intercept, tol, max_iter
        self.warm_start, self.random_state, self.n_jobs = warm_start, random_state, n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "SAGDRegressor":
        """Fit. A weight of 2 counts a row twice, and one of 0 leaves it out."""
        checks.one_of("loss", self.loss, ("squared_error",))
        X, y, weights = self._validated(X, y, sample_weight, y_numeric=True)
        (point,) = self._fit_each(X, [y], 1, "ridge", 1.0, weights)
        self.coef_, self.intercept_ = point[:-1], point[-1:]
        return self

    def predict(self, X: Any) -> Vector:
        return self._scores(X)
