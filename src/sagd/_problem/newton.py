"""x* by damped Newton steps, which share no code with the solvers under test."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._input.arrays import Matrix, Vector
from .losses import Loss
from .spectrum import gram, has_small_gram

_MAX_STEPS = 200
# At the rounding floor the gradient stops shrinking; this many such steps end the search.
_PATIENCE = 3


class Objective(Protocol):
    """What Newton's method needs of a Problem."""

    X: Matrix
    lmbd: float
    L_max: float
    n_samples: int
    n_features: int
    _loss: Loss

    @property
    def mu(self) -> float: ...

    def value(self, x: Vector) -> float: ...

    def gradient(self, x: Vector) -> Vector: ...


def certified_minimiser(problem: Objective) -> tuple[Vector, float]:
    """Return x* to the rounding floor, and the bound |grad f| / mu on its error."""
    best = x = np.zeros(problem.n_features)
    gradient = problem.gradient(x)
    least = float(np.linalg.norm(gradient))
    solve, idle = None, 0
    for _ in range(_MAX_STEPS):
        if least == 0 or idle == _PATIENCE:
            break
        if solve is None or not problem._loss.is_quadratic:
            solve = _hessian_solver(problem, x)
        x, has_descended = _line_search(problem, x, gradient, -solve(gradient))
        gradient = problem.gradient(x)
        norm = float(np.linalg.norm(gradient))
        idle = 0 if has_descended or norm < least / 2 else idle + 1
        if norm < least:
            best, least = x, norm
    return best, least / problem.mu


def _line_search(
    problem: Objective, x: Vector, gradient: Vector, direction: Vector
) -> tuple[Vector, bool]:
    """Backtrack to an Armijo point; also tell whether f fell by more than its rounding."""
    value = problem.value(x)
    rounding = 1e-13 * value
    for halvings in range(60):
        move = direction / 2**halvings
        change = problem.value(x + move) - value
        if change <= 1e-4 * (gradient @ move) + rounding:
            return x + move, change < -rounding
    return x, False


def _hessian_solver(problem: Objective, x: Vector) -> Callable[[Vector], Vector]:
    X, lmbd, d = problem.X, problem.lmbd, problem.n_features
    curvatures = problem._loss.curvatures(X @ x)
    if has_small_gram(X):
        try:
            factor = linalg.cho_factor(gram(X, curvatures) + lmbd * np.eye(d))
            return lambda gradient: linalg.cho_solve(factor, gradient)
        except linalg.LinAlgError:
            pass  # Singular in float64: conjugate gradients still give a descent direction.

    weights = curvatures / problem.n_samples
    if d > problem.n_samples:
        # Scaling would scatter the d - n eigenvalues that all equal lmbd.
        diagonal = 1.0
    elif sparse.issparse(X):
        diagonal = sparse.csr_matrix((X.data**2, X.indices, X.indptr), X.shape).T @ weights + lmbd
    else:
        diagonal = np.einsum("ij,ij,i->j", X, X, weights) + lmbd
    hessian = LinearOperator((d, d), lambda v: X.T @ (weights * (X @ v)) + lmbd * v, dtype=float)
    jacobi = LinearOperator((d, d), lambda v: v / diagonal, dtype=float)
    return lambda gradient: cg(hessian, gradient, rtol=1e-4, maxiter=2000, M=jacobi)[0]


def explain_uncertified(problem: Objective, solution: Vector, error_bound: float) -> str | None:
    """Say so if the bound on the error of x* is too wide to measure 1e-10 against."""
    if error_bound <= 1e-10 * max(1.0, float(np.linalg.norm(solution))):
        return None
    return (
        f"x* is certified only to {error_bound:.1e}, because the problem is badly "
        f"conditioned (L_max/mu = {problem.L_max / problem.mu:.1e}); scale X or raise lmbd"
    )
