"""Fit each solver of one peer to each kind of problem that it takes.

A script, since a peer may change its process: Snap ML turns off subnormal numbers.
"""

import sys
import warnings
from importlib import import_module
from itertools import product

import numba
import numpy as np
from scipy import sparse

import sagd
from benchmarks.cases import component
from sagd.benchmark.posing.screening import objection
from sagd.harness import kinds_of
from samples import made_up


def kinds_of_problem(n_samples):
    X, y = made_up(n_samples, 6, density=0.7)
    regular, weights = np.delete(X, 3, axis=1), np.random.default_rng(0).integers(1, 4, len(y))
    counts = np.random.default_rng(0).poisson(2 + y)
    terms = [(regular, *pair) for pair in product((0.01, 0), (0.005, 0))]
    terms.append((np.c_[X, X[:, 0]], 0, 0))
    for loss, (A, lmbd, strength), has_intercept, given, layout in product(
        ["ridge", "logistic", "squared_hinge", "huber", "poisson", "softmax", "targets"],
        terms,
        [False, True],
        [None, weights],
        [np.asarray, sparse.csr_matrix],
    ):
        options = {"strength": strength, "fit_intercept": has_intercept, "sample_weight": given}
        targets = {
            "poisson": counts,
            "softmax": counts % 3,
            "targets": np.c_[y, counts, y * counts],
        }.get(loss, y)
        loss = loss.replace("targets", "ridge")
        yield sagd.Problem(layout(A), targets, loss, lmbd, penalty="l1", **options)


def check(name):
    # cyanure's `auto` is MISO only from 1000 rows.
    problems = list(kinds_of_problem(1000 if name == "cyanure" else 100))
    if name == "skglm":  # It would compile for a minute and a half.
        numba.config.DISABLE_JIT = True
        import_module("skglm.penalties.separable").bool_ = bool
    methods = component("solver", name).get_all_parameter_values("solver") or [None]
    taken, misses = set(), []
    for (place, problem), (turn, method) in product(enumerate(problems), enumerate(methods)):
        peer = component("solver", name, solver=method)
        if objection(peer, problem) or peer.skip(problem)[0]:
            continue
        # Of many methods, each gets every third problem, which has every value of each option.
        if len(methods) > 3 and (place + turn) % 3:
            continue
        peer.set_objective(problem)
        least = problem.value(problem.solution())
        # SGD is sublinear, and on sparse data scikit-learn damps its intercept a hundredfold.
        goal = 2e-3 if method == "sgd" else 1e-8
        for count in (30, 40) if peer.is_by_tolerance else (30, 300, 3000):
            peer.run(count)
            if (gap := problem.value(peer.get_result()["beta"]) - least) <= goal:
                break
        if not gap <= goal:
            terms = problem.lmbd, problem.strength, problem.fit_intercept, type(problem.X).__name__
            misses.append(f"{gap:.0e} {method} {kinds_of(problem)} {terms}")
        taken.add((method, problem.sample_weight is not None))
    assert not misses, "\n".join(misses)
    assert {method for method, _ in taken} == set(methods)
    assert any(is_weighted for _, is_weighted in taken) == ("weights" in peer.handles)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    check(sys.argv[1])
