"""Each constant that a problem or a loss states, against NumPy."""

from itertools import product

import numpy as np
import pytest

from naive_family import PENALTY_VALUES, VALUES, Naive, derivative
from sagd import kit
from sagd.harness import LOSSES, PENALTIES

# No point is within a step of a kink of Huber's loss or of the hinge.
GRID = np.arange(-12, 12, 1e-3) + 5e-4


def second_derivatives(function):
    return (derivative(function, GRID + 1e-6) - derivative(function, GRID - 1e-6)) / 2e-6


def peak(function):
    return np.abs(second_derivatives(function)).max()


@pytest.mark.parametrize("name", [x for x in LOSSES if x not in ("poisson", "softmax")])
@pytest.mark.parametrize("target", [-1.0, 1.0])
def test_a_loss_has_the_derivatives_and_the_shape_that_it_states(name, target):
    loss, y = LOSSES[name], np.full(len(GRID), target)

    def values(z):
        return VALUES[name](z, target)

    slopes, curvatures = derivative(values, GRID), second_derivatives(values)
    assert loss.values(GRID, y) == pytest.approx(values(GRID), abs=1e-13)
    assert loss.slopes(GRID, y) == pytest.approx(slopes, abs=1e-13)
    assert loss.curvatures(GRID, y) == pytest.approx(curvatures, abs=1e-7)
    assert loss.max_curvature == pytest.approx(peak(values), rel=1e-6)
    assert loss.is_convex == (curvatures.min() > -1e-7)
    assert loss.is_strictly_convex == (curvatures.min() > 1e-7)
    assert loss.is_quadratic == (np.ptp(curvatures) < 1e-7)
    assert loss.is_decreasing == (target * slopes < 0).all()


def test_the_nonconvex_penalty_has_the_curvature_that_it_states():
    expected = peak(PENALTY_VALUES["nonconvex"])
    assert PENALTIES["nonconvex"].max_curvature == pytest.approx(expected, rel=1e-5)


@kit.kernel
def fill_squared_norms(samples, out):
    for i in range(len(out)):
        out[i] = kit.squared_norm(samples, i)


@pytest.mark.parametrize("shape", [(43, 11), (200, 80), (12, 30)])
@pytest.mark.parametrize("penalty", PENALTY_VALUES)
@pytest.mark.parametrize("loss", VALUES)
def test_a_problems_smoothness_and_convexity(loss, penalty, shape):
    curvature = peak(lambda z: VALUES[loss](z, 1.0))
    for has_intercept, is_weighted, is_sparse in product([False, True], repeat=3):
        f = Naive(loss, penalty, has_intercept, is_weighted, 0.05, shape)
        problem, shared = f.problem(is_sparse), 0.05 + 0.02 * (penalty == "nonconvex")
        L_i = curvature * f.weights * (f.A**2).sum(axis=1) + shared
        eigenvalues = np.linalg.eigvalsh(f.A.T * f.weights @ f.A / f.n)
        assert problem.L_i == pytest.approx(L_i, rel=1e-6)
        assert problem.L_max == pytest.approx(L_i.max(), rel=1e-6)
        assert pytest.approx(curvature * eigenvalues[-1] + shared, rel=1e-6) == problem.L
        is_quadratic = loss == "ridge" and penalty != "nonconvex" and not has_intercept
        assert problem.mu == pytest.approx(0.05 + is_quadratic * eigenvalues[0], abs=1e-12)


@pytest.mark.parametrize("has_intercept", [False, True])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_the_kits_rows_and_full_gradient_hold_the_intercept_and_the_weights(
    has_intercept, is_sparse
):
    f = Naive("logistic", None, has_intercept, True)
    samples, x = kit.Samples(f.problem(is_sparse)), np.linspace(-1, 1, len(f.held))
    fill_squared_norms(samples, norms := np.empty(f.n))
    gradient, slopes = samples.full_gradient(x)
    assert norms == pytest.approx((f.A**2).sum(axis=1))
    assert slopes == pytest.approx(f.slopes(x), abs=1e-14)
    assert gradient == pytest.approx(f.full(x) - f.shared(x), abs=1e-14)
