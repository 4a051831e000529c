"""Each bound that float64 proves, alone, against mpmath."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import exact
import sagd
from raw_tables import table
from sagd._problem.problem import model_of
from sagd._proof.inspection import Inspection, Scales
from sagd._proof.minorant import Minorant
from sagd._solve.evidence import Evidence


@st.composite
def problems(draw):
    """Return the model with its columns centred, f in mpmath, and x*."""
    X, offsets, y, labels = table(seed := draw(st.integers(0, 999)), 40, 4)
    loss = draw(st.sampled_from(["ridge", "logistic", "squared_hinge", "huber"]))
    weights = draw(st.sampled_from([None, np.random.default_rng(seed).integers(1, 4, 40)]))
    arguments = {"y": y if loss in ("ridge", "huber") else labels, "loss": loss, "lmbd": 0.01}
    arguments |= {"penalty": "l1", "strength": draw(st.sampled_from([0, 0.01]))}
    arguments |= {"fit_intercept": True, "sample_weight": weights}
    layout = draw(st.sampled_from([np.asarray, sparse.csr_matrix]))
    problem, f = (
        sagd.Problem(layout(X + offsets), **arguments),
        exact.Exact(X + offsets, **arguments),
    )
    return model_of(problem).centred(), f, f.minimiser(problem.solution())


def users_point(model, x):
    point = exact.exactly(x)
    point[-1] -= exact.exactly(model.design.centres) @ point[:-1]
    return point


def inspected(model, solution, distance):
    """Inspect a point whose margins are about this far from those of x*."""
    x = model.design.own_point(solution.astype(float))
    moves = np.cos(np.arange(len(x))) / model.column_scales
    return Inspection(model, Scales(model), x + distance * moves * (x != 0))


@given(problems(), st.sampled_from([0, 1e-9, 1e-2]))
def test_the_residual_is_within_its_stated_errors(drawn, distance):
    model, f, solution = drawn
    here = inspected(model, solution, distance)
    point, centres = users_point(model, here.x), exact.exactly(model.design.centres)
    f.A[:, :-1] -= centres
    point[-1] += centres @ point[:-1]
    assert (abs(exact.exactly(here.residual) - f.subgradient(point)) <= here.errors).all()
    assert (here.errors <= 1e-11 * (1 + model.column_scales)).all()


def test_a_firm_zero_has_no_error_and_one_on_the_edge_has_some():
    model = model_of(sagd.Problem(2 * np.eye(4), np.arange(4), penalty="l1", strength=1))
    errors = Inspection(model, Scales(model), np.zeros(4)).errors
    assert (errors > 0).tolist() == [False, False, True, True]


@pytest.mark.parametrize("is_whole", [False, True])
@given(problems(), st.sampled_from([0, 1e-12, 1e-7, 1e-3, 1, 30]))
def test_a_minorant_bounds_the_distance_in_the_users_variables(is_whole, drawn, distance):
    model, _, solution = drawn
    here = inspected(model, solution, distance)
    minorant = Minorant(model, here.margins, is_whole)
    bound = minorant.bound(here.residual, here.errors, here.margins, here.margin_error)
    assert exact.length(users_point(model, here.x) - solution) <= bound
    if is_whole and distance <= 1e-12:
        assert bound <= 1e-6 * exact.length(solution)


@pytest.mark.parametrize("n_targets", [1, 2])
@pytest.mark.parametrize("has_intercept", [False, True])
def test_the_margins_rounding_counts_where_the_gradient_shows_nothing(n_targets, has_intercept):
    """y is the rounded margins of x, whose terms cancel. So every slope is zero, but x is no x*."""
    X = np.cos(np.arange(12.0))[:, None] + [0, 1e-4] * np.sin(np.arange(12.0) ** 2)[:, None]
    arguments = {"loss": "ridge", "lmbd": 1e-30, "fit_intercept": has_intercept}
    x = np.repeat([1e4, -1e4, 0][: 2 + has_intercept], n_targets) / 3
    y = model_of(sagd.Problem(X, np.ones((12, n_targets)).squeeze(), **arguments)).margins(x).T
    model = model_of(sagd.Problem(X, y, **arguments))
    f = (exact.Exact if n_targets == 1 else exact.ExactSeveral)(X, y, **arguments)
    evidence = Evidence(model, model, model.lmbd)
    assert evidence.look(x, x, passes=100, goal=0.0) < 1e-15
    assert 1e-11 < exact.distance(x, f.minimiser(x)) <= evidence._plain_distance() < 1e-6


def test_a_minorant_proves_nothing_beyond_the_reach_of_its_curvatures():
    """Towards a far x*, the logistic loss flattens, and Newton's step falls short."""
    problem = sagd.Problem(np.array([[1.0], [-1.0]]), [1, -1], "logistic", 1e-12)
    model = model_of(problem)
    here = Inspection(model, Scales(model), np.ones(1))
    minorant = Minorant(model, here.margins, is_whole=True)
    assert minorant.estimate(here.residual) < problem.solution()[0] - 1
    assert minorant.bound(here.residual, here.errors, here.margins, here.margin_error) == np.inf
