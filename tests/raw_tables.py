"""Tables in their own units, and answers for them that share no code with the library."""

import numpy as np
from sklearn.linear_model import Lasso, LassoLars

import exact
import sagd

# Each column's offset and spread: Unix seconds and milliseconds, a year, a latitude, and none.
UNITS = [(1.7e9, 1e7), (1.7e12, 1e10), (1990, 15), (40.7, 0.03), (0, 1)]


def table(seed, n, d):
    """Return the centred table, its columns' offsets, a numeric target and labels.

    The entries are multiples of 1/1024, so that adding an offset rounds nothing.
    """
    random = np.random.default_rng(seed)
    offsets, spreads = np.array(UNITS)[random.integers(len(UNITS), size=d)].T
    Z = random.standard_normal((n, d))
    y = Z[:, :4].sum(axis=1) + random.standard_normal(n)
    return np.round(1024 * spreads * Z) / 1024, np.round(offsets), y, np.where(y > 0, 1.0, -1.0)


def joined(model):
    return np.append(model.coef_, model.intercept_)


def lasso_value(model, X, y, alpha):
    return np.mean((model.predict(X) - y) ** 2) / 2 + alpha * np.abs(model.coef_).sum()


def least_lasso_value(X, y, alpha):
    """The better of scikit-learn's two methods, since each fails on some tables."""
    models = LassoLars(alpha, max_iter=10**5), Lasso(alpha, tol=1e-13, max_iter=300)
    return min(lasso_value(model.fit(X, y), X, y, alpha) for model in models)


def regressor_error(X, y, **options):
    """Fit, and return the distance to mpmath's minimiser and the norm of that."""
    model = sagd.SAGDRegressor(random_state=0, **options).fit(X, y)
    lmbd, strength = model.alpha * (1 - model.l1_ratio), model.alpha * model.l1_ratio
    f = exact.Exact(X, y, "ridge", lmbd, "l1", strength, fit_intercept=True)
    solution = f.minimiser(joined(model))
    return exact.distance(joined(model), solution), float(exact.length(solution))
