"""Each part of a second-order step alone, against NumPy."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from naive_family import Naive
from sagd._design.centred import Centred
from sagd._design.design import Design
from sagd._model.penalties.l1 import signs_of
from sagd._newton import active_set, factors
from sagd._newton.block_pivoting import exact_move
from sagd._newton.cholesky import Cholesky
from sagd._newton.hessian import DenseHessian, Hessian
from sagd._newton.kinks import Secants
from sagd._newton.l1 import Subproblem
from sagd._newton.line_search import Line, length_by_values
from sagd._newton.orthant import Orthant
from sagd._problem.problem import model_of

SEEDS = st.integers(0, 999)
LAYOUTS = st.sampled_from([np.asarray, sparse.csr_matrix])


def hessian_of(X, random, has_intercept, layout, lmbd):
    """Return it, and its matrix from NumPy."""
    weights = random.random(len(X))
    rows = Centred(Design(layout(X), has_intercept, None), weights)
    centred = X - has_intercept * np.average(X, axis=0, weights=weights)
    diagonal = np.r_[np.full(X.shape[1], lmbd), [weights.sum()] * has_intercept]
    matrix = np.pad(centred.T * weights @ centred, (0, int(has_intercept))) + np.diag(diagonal)
    return Hessian(rows, diagonal), matrix


@pytest.mark.parametrize("shape", [(40, 9), (9, 40)])
@given(SEEDS, st.booleans(), LAYOUTS)
def test_each_factor_inverts_the_hessian(shape, seed, has_intercept, layout):
    random = np.random.default_rng(seed)
    hessian, matrix = hessian_of(2 + random.random(shape), random, has_intercept, layout, 0.01)
    right = random.standard_normal(len(matrix))
    by_cholesky, is_accurate = factors._by_cholesky(hessian.rows, hessian.diagonal)
    assert is_accurate
    for solve in (
        by_cholesky,
        factors._by_qr(hessian.rows, hessian.diagonal),
        factors._by_row_space(hessian.rows, hessian.diagonal),
    ):
        assert matrix @ solve(right) == pytest.approx(right, abs=1e-9)


@pytest.mark.parametrize("jacobi_iterations", [3, 200])
@given(SEEDS, st.booleans(), LAYOUTS)
def test_conjugate_gradients_descend_to_the_solution(
    jacobi_iterations, seed, has_intercept, layout
):
    random = np.random.default_rng(seed)
    hessian, matrix = hessian_of(random.random((20, 30)), random, has_intercept, layout, 0.01)
    right, values = random.standard_normal(len(matrix)), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(factors, "best_factor", lambda *_: (None, False))
        patch.setattr("sagd._newton.hessian._JACOBI_ITERATIONS", jacobi_iterations)
        for x in hessian.solve(right, 1e-11):
            values.append(x @ matrix @ x / 2 - right @ x)
    assert matrix @ x == pytest.approx(right, abs=1e-8)
    assert np.diff(values).max() <= 1e-12 * abs(values[-1])
    assert len(values) <= (12 if jacobi_iterations == 3 else 70)


def test_a_cholesky_factor_says_when_it_had_to_change_the_matrix():
    for matrix, is_faithful in ([[2, 1], [1, 2]], 1), ([[1, 2], [2, 1]], 0), ([[1, 0], [0, 0]], 0):
        factor = Cholesky(given := np.array(matrix, float))
        assert factor.is_faithful == is_faithful
        assert factor.solve(np.ones(2)).sum() > 0
        assert given.tolist() == matrix


def subproblem_of(seed, rank, lmbd, has_intercept, layout, is_dense):
    """Return it, and a function that gives its least subgradient at the move so far."""
    random = np.random.default_rng(seed)
    X = random.standard_normal((rank, 40)).cumsum(axis=1)
    hessian, matrix = hessian_of(X, random, has_intercept, layout, lmbd)
    x, weights = random.integers(-1, 2, len(matrix)) * 1.0, 1.0 * (np.arange(len(matrix)) < 40)
    gradient = matrix @ (x - random.standard_normal(len(x)))
    signs = signs_of(x, gradient) * weights
    start = Orthant(x, gradient + weights * signs, signs, weights)
    subproblem = Subproblem(DenseHessian(matrix) if is_dense else hessian, start)

    def residual():
        point, slopes = x + subproblem.move, gradient + matrix @ subproblem.move
        at_zero = np.maximum(np.abs(slopes) - weights, 0)
        return np.linalg.norm(np.where(point, slopes + weights * np.sign(point), at_zero))

    return subproblem, residual


@pytest.mark.parametrize("is_dense", [False, True])
@given(SEEDS, st.booleans(), LAYOUTS)
def test_coordinate_descent_alone_solves_an_easy_l1_subproblem(
    is_dense, seed, has_intercept, layout
):
    subproblem, residual = subproblem_of(seed, 3, 300.0, has_intercept, layout, is_dense)
    list(subproblem.sweeps(301))
    assert residual() <= 1e-8


@given(SEEDS, st.booleans())
def test_sweeps_on_a_matrix_say_truly_whether_they_reach_the_goal(seed, has_intercept):
    for goal in 1e-1, 1e-4, 1e-9:
        subproblem, residual = subproblem_of(seed, 3, 300.0, has_intercept, np.asarray, True)
        is_done = subproblem._sweep_matrix(subproblem._hessian, goal)
        assert is_done == (residual() <= goal)


@given(SEEDS, st.booleans())
def test_one_sweep_on_a_matrix_knows_its_residual(seed, has_intercept):
    def swept(goal):
        subproblem, residual = subproblem_of(seed, 3, 300.0, has_intercept, np.asarray, True)
        with mock.patch("sagd._newton.l1._FEWEST_SWEEPS", 1):
            return subproblem._sweep_matrix(subproblem._hessian, goal), residual()

    if (residual := swept(0.0)[1]) > 1e-6:
        assert [swept(share * residual)[0] for share in (0.999, 1.001)] == [False, True]


@given(SEEDS, st.sampled_from([100, 300]), st.booleans())
def test_block_pivoting_alone_solves_an_l1_subproblem(seed, rank, has_intercept):
    subproblem, residual = subproblem_of(seed, rank, 1e-6, has_intercept, np.asarray, True)
    subproblem.move = exact_move(subproblem._hessian.matrix, subproblem._start)
    assert residual() <= 1e-8


def test_block_pivoting_leaves_columns_that_repeat_each_other_to_the_active_set():
    def move(matrix):
        return exact_move(np.array(matrix), Orthant(np.zeros(2), -np.ones(2), *np.ones((2, 2))))

    assert move([[1, 0.25], [0.25, 1]]) == pytest.approx([0.8, 0.8])
    assert move([[1.0, 1], [1, 1]]) is None


def test_columns_that_nearly_repeat_the_intercept_do_not_slow_the_sweeps():
    random = np.random.default_rng(0)
    A = np.column_stack([30 + random.standard_normal((400, 9)), np.ones(400)])
    matrix, gradient = A.T @ A / 400, A.T @ random.standard_normal(400) / 400
    weights, signs = np.append(np.full(9, 1e-5), 0), -np.sign(gradient)
    start = Orthant(np.zeros(10), gradient + weights * signs, signs, weights)
    subproblem = Subproblem(hessian := DenseHessian(matrix), start)
    assert subproblem._sweep_matrix(hessian, 1e-7)
    slopes = gradient + matrix @ subproblem.move
    assert slopes == pytest.approx(-weights * np.sign(subproblem.move), abs=1e-7)


@pytest.mark.parametrize("is_dense", [False, True])
@given(SEEDS, st.sampled_from([3, 30, 100]), st.booleans())
def test_the_l1_subproblem_is_solved_even_with_dependent_columns(
    is_dense, seed, rank, has_intercept
):
    subproblem, residual = subproblem_of(seed, rank, 1e-6, has_intercept, np.asarray, is_dense)
    for _ in range(20):
        list(subproblem.sweeps(10))
        list(subproblem.solves(30, 0.0))
    assert residual() <= 1e-6


@given(SEEDS, st.sampled_from([3, 30, 100]), st.booleans())
def test_pivots_alone_solve_the_l1_subproblem(seed, rank, has_intercept):
    subproblem, residual = subproblem_of(seed, rank, 1e-6, has_intercept, np.asarray, True)
    subproblem.sweeps = None
    subproblem.minimise(goal=0.0)
    assert residual() <= 1e-6


def test_independent_entries_are_freed_in_growing_batches():
    zeros, ones, pulls = np.zeros(60), np.ones(60), np.linspace(2, 3, 60)
    start, move = Orthant(zeros, 1 - pulls, ones, ones), np.zeros(60)
    work = active_set.ActiveSet(np.eye(60), start, start.gradient, move)._work
    assert active_set._pivot(work, start, 0, 7, 1e-12) == (60, True)
    assert move == pytest.approx(pulls - 1)


@pytest.mark.parametrize("loss", ["huber", "squared_hinge"])
def test_secants_lend_curvature_to_straight_rows_until_their_slopes_agree(loss):
    f = Naive(loss, None, False, False)
    model, margins = model_of(f.problem()), f.A @ np.linspace(-3, 3, 11)
    secants, exact = (
        Secants(model, model.loss.slope_limits(model.y), margins),
        model.curvatures(margins),
    )
    assert not exact.all()
    assert (secants.curvatures(margins) > 0.01).all()
    for _ in range(12):
        secants.follow(margins, 0 * margins)
    assert secants.curvatures(margins) == pytest.approx(exact, abs=1e-9)


@given(SEEDS)
def test_the_slope_along_a_move_takes_the_chord_of_the_l1_term(seed):
    random = np.random.default_rng(seed)
    x, (gradient, move) = random.integers(-1, 2, 9) * 1.0, random.standard_normal((2, 9))
    signs, weights = signs_of(x, gradient), random.random(9)
    slope = Orthant(x, gradient + weights * signs, signs, weights).slope(move)
    assert slope == pytest.approx(gradient @ move + weights @ (np.abs(x + move) - np.abs(x)))


@pytest.mark.parametrize("loss", ["ridge", "logistic", "squared_hinge", "huber"])
@pytest.mark.parametrize("length", [1e-30, 1e-4, 1, 1e9])
@pytest.mark.parametrize("is_precise", [False, True])
def test_a_line_search_gains_most_of_what_there_is_to_gain(loss, length, is_precise):
    f = Naive(loss, None, True, True)
    model, x = model_of(f.problem()), np.linspace(-1, 1, 12)
    move, margins = -length * f.full(x), f.A @ x
    curvatures = model.curvatures(margins) if is_precise else None
    of_ridge, known = f.lmbd * f.held @ move**2, {0: f.full(x) @ move}
    share = Line(model, margins, f.slopes(x), f.A @ move, of_ridge, known, curvatures).best_length()
    if length == 1e-30:
        assert share == 1e6
        return
    best = min(f.value(x - t * f.full(x)) for t in np.geomspace(0.01, 100, 200))
    assert f.value(x) - f.value(x + share * move) >= 0.9 * (f.value(x) - best)


def test_a_precise_line_search_sees_a_move_that_the_margins_cannot():
    f = Naive("ridge", None, False, False, lmbd=0)
    margins, changes = f.A @ np.ones(11), 1e-25 * f.A[:, 0]
    known = {0: -np.mean(changes**2) / 3}
    line = Line(model_of(f.problem()), margins, margins - f.y, changes, 0.0, known, np.ones(f.n))
    assert line.best_length() == pytest.approx(1 / 3, rel=0.03)


@pytest.mark.parametrize("length", [0.3, 1e6])
def test_a_search_by_values_stretches_a_short_move_and_cuts_a_long_one(length):
    f = Naive("sigmoid", "nonconvex", True, True)
    x = np.linspace(-1, 1, 12)
    move = -length * f.full(x)
    share = length_by_values(model_of(f.problem()), x, f.A @ x, move, f.A @ move)
    assert (share > 1) == (length < 1)
    assert f.value(x + share * move) < f.value(x)
