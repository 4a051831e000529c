"""Any problem of the family from its formulas, with a column of ones for an intercept."""

import numpy as np
from scipy import sparse

import sagd
from samples import made_up

VALUES = {
    "ridge": lambda z, y: (z - y) ** 2 / 2,
    "logistic": lambda z, y: np.log(1 + np.exp(-y * z)) / 2,
    "log_loss": lambda z, y: np.log(1 + np.exp(-y * z)),
    "squared_hinge": lambda z, y: np.where((1 - y * z).real > 0, (1 - y * z) ** 2 / 2, 0),
    "huber": lambda z, y: np.where(
        abs((z - y).real) > 1, np.sign((z - y).real) * (z - y) - 0.5, (z - y) ** 2 / 2
    ),
    "sigmoid": lambda z, y: (1 - 1 / (1 + np.exp(-y * z))) ** 2,
}
PENALTY_VALUES = {
    None: lambda x: 0 * x,
    "l1": abs,
    "nonconvex": lambda x: x * x / (1 + x * x),
}


def derivative(function, x):
    """By a complex step, which is exact to rounding."""
    return function(x + 1e-30j).imag * 1e30


class Naive:
    def __init__(self, loss, penalty, has_intercept, is_weighted, lmbd=0.02, shape=(43, 11)):
        X, y = made_up(*shape, density=0.4)
        (self.n, d), random = shape, np.random.default_rng(1)
        self.X, self.y = 2 * X, y + random.standard_normal(self.n) * (loss in ("ridge", "huber"))
        given = random.integers(0, 4, self.n) if is_weighted else None
        self.arguments = {
            "loss": loss,
            "lmbd": lmbd,
            "penalty": penalty,
            "strength": penalty and 0.01,
            "fit_intercept": has_intercept,
            "sample_weight": given,
        }
        self.weights = np.ones(self.n) if given is None else given / given.mean()
        self.A = np.hstack([self.X, np.ones((self.n, int(has_intercept)))])
        self.held = 1.0 * (np.arange(self.A.shape[1]) < d)
        self.loss, self.penalty, self.lmbd = VALUES[loss], penalty, lmbd

    def problem(self, is_sparse=False):
        X = sparse.csr_matrix(self.X) if is_sparse else self.X
        return sagd.Problem(X, self.y, **self.arguments)

    def value(self, x):
        terms = self.lmbd / 2 * x * x + 0.01 * PENALTY_VALUES[self.penalty](x)
        return np.mean(self.weights * self.loss(self.A @ x, self.y)) + self.held @ terms

    def slopes(self, x):
        return self.weights * derivative(lambda z: self.loss(z, self.y), self.A @ x)

    def shared(self, x):
        """The gradient of the L2 term and a smooth penalty."""
        is_smooth = self.penalty == "nonconvex"
        bend = 0.01 * derivative(PENALTY_VALUES["nonconvex"], x) if is_smooth else 0
        return self.held * (self.lmbd * x + bend)

    def one(self, i, x):
        return self.slopes(x)[i] * self.A[i] + self.shared(x)

    def full(self, x):
        return self.slopes(x) @ self.A / self.n + self.shared(x)

    def prox(self, x, step):
        cut = 0.01 * step * self.held * (self.penalty == "l1")
        return np.sign(x) * np.maximum(abs(x) - cut, 0)

    def residual(self, x):
        return np.linalg.norm(x - self.prox(x - self.full(x), 1))


class NaiveSeveral(Naive):
    """Three classes or targets. Points are flat."""

    def __init__(self, loss, *kind, **sizes):
        super().__init__("ridge", *kind, **sizes)
        random, self.is_softmax = np.random.default_rng(2), loss == "softmax"
        scores = self.X @ random.standard_normal((self.X.shape[1], 3)) + random.gumbel(
            size=(self.n, 3)
        )
        self.y = np.r_[0, 1, 2, scores.argmax(axis=1)[3:]] if self.is_softmax else scores
        self.arguments["loss"], self.held = loss, np.repeat(self.held, 3)
        if (given := self.arguments["sample_weight"]) is not None:
            given[:3] += 1
            self.weights = given / given.mean()

    def losses(self, margins):
        if self.is_softmax:
            return np.log(np.exp(margins).sum(axis=1)) - margins[np.arange(self.n), self.y]
        return ((margins - self.y) ** 2).sum(axis=1) / 2

    def value(self, x):
        terms = self.lmbd / 2 * x * x + 0.01 * PENALTY_VALUES[self.penalty](x)
        return np.mean(self.weights * self.losses(self.A @ x.reshape(-1, 3))) + self.held @ terms

    def slopes(self, x):
        margins = self.A @ x.reshape(-1, 3)
        each = [self.losses(margins + 1e-30j * unit).imag * 1e30 for unit in np.eye(3)]
        return (self.weights * each).T

    def one(self, i, x):
        return np.outer(self.A[i], self.slopes(x)[i]).ravel() + self.shared(x)

    def full(self, x):
        return (self.A.T @ self.slopes(x)).ravel() / self.n + self.shared(x)
