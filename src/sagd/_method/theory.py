"""The paper's theorems as scalar formulas. docs/method.md states them."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from .._input import checks
from .._model.model import Model


@dataclass(frozen=True)
class Plan:
    """With probability `q` a step uses `tau` samples, otherwise one; `step` is its size."""

    q: float
    tau: int
    step: float


def mean_batch(q: float, tau: int) -> float:
    """Return the expected number of sample gradients in a step."""
    return q * (tau - 1) + 1


@dataclass(frozen=True)
class Theory:
    """Theorems 1 to 3 for a problem with these constants."""

    n: int
    L_max: float
    L_mean: float
    mu: float

    def theta(self, q: float, tau: int) -> float:
        """Return the factor that makes the gradient estimate unbiased."""
        return self.n / mean_batch(q, tau)

    def expected_smoothness(self, q: float, tau: int) -> float:
        """Return Theorem 2's L1."""
        pairs, batch = self._pairs(q, tau), mean_batch(q, tau)
        return ((batch - pairs) * self.L_max + self.n * pairs * self.L_mean) / batch**2

    def sketch_residual(self, q: float, tau: int) -> float:
        """Return Theorem 2's rho, the larger of the two eigenvalues that it chooses between."""
        pairs, batch = self._pairs(q, tau), mean_batch(q, tau)
        along_ones = q * (1 - q) * (tau - 1) ** 2
        across = batch - pairs if self.n > 1 else 0.0
        return self.n * max(across, along_ones) / batch**2

    def step(self, q: float, tau: int) -> float:
        """Return Theorem 2's step size."""
        residual = 4 * self.L_max * self.sketch_residual(q, tau) / self.n
        return 1 / max(
            4 * self.expected_smoothness(q, tau), residual + self.mu * self.theta(q, tau)
        )

    def complexity(self, q: float, tau: int) -> float:
        """Return Theorem 2's Omega: sample gradients for each factor e in the Lyapunov function."""
        return mean_batch(q, tau) / (self.mu * self.step(q, tau))

    def rate(self, plan: Plan) -> float | None:
        """Return the promised fall of log |x - x*| per pass, or None for too large a step."""
        if plan.step > self.step(plan.q, plan.tau) * (1 + 1e-12):
            return None
        return -math.log1p(-self.mu * plan.step) * self.theta(plan.q, plan.tau) / 2

    def theorem1_q(self) -> float:
        """Return Theorem 1's probability of a full gradient step."""
        condition = 4 * self.L_mean / self.mu
        return (
            1 / (self.n - 1) ** 2 if condition <= self.n - 1 else min(1, 1 / (self.n * condition))
        )

    def best_pair(self) -> tuple[float, int]:
        """Return Theorem 3's (q*, tau*); of equally good tau, the smallest."""
        crossing = min(self.n, 1 + (self.n - 1) / self._condition)
        sizes = (math.floor(crossing), math.ceil(crossing))
        return self._first_best((self.best_q(tau), tau) for tau in sizes)

    def best_q(self, tau: int) -> float:
        """Return the q of least complexity for a given tau."""
        n, condition = self.n, self._condition
        candidates = [1.0]
        if tau > 1:
            if tau * condition + 1 > n:
                candidates.append((n - 1) / ((tau - 1) * (tau * condition + 1 - n)))
            candidates.append((n - condition) / (condition * (tau - 1)))
            if (discriminant := n * tau * (n * tau - 4 * (n - 1))) >= 0:
                # The paper's q_-, written so that it does not cancel.
                root_sum = n * tau - 2 * (n - 1) + math.sqrt(discriminant)
                candidates.append(2 * (n - 1) / ((tau - 1) * root_sum))
        return self._first_best((q, tau) for q in candidates if 0 <= q <= 1)[0]

    def best_tau(self, q: float) -> int:
        """Return the tau of least complexity for a given q."""

        def is_past_minimum(tau: int) -> bool:
            falling, *rising = self._excess_terms(q, tau)
            return max(rising) >= falling

        past = min(self.n, 1 + bisect_left(range(1, self.n + 1), True, key=is_past_minimum))
        return self._first_best((q, tau) for tau in (1, max(1, past - 1), past))[1]

    @property
    def _condition(self) -> float:
        return 4 * self.L_max / self.mu

    def _pairs(self, q: float, tau: int) -> float:
        """Return n times the probability that a step holds two given samples."""
        return q * tau * (tau - 1) / max(self.n - 1, 1)

    def _excess_terms(self, q: float, tau: int) -> tuple[float, float, float]:
        """Return the terms whose maximum is Omega, with L_i = L_max, less SAGA's Omega.

        The gains are about one gradient in n + K, so they would drown in Omega itself.
        """
        batch = mean_batch(q, tau)
        spread = self._condition * q * tau * (tau - 1) / batch
        return -spread / max(self.n - 1, 1), spread - self.n, spread - self._condition * batch

    def _first_best(self, pairs: Iterable[tuple[float, int]]) -> tuple[float, int]:
        scored = [(max(self._excess_terms(*pair)), pair) for pair in pairs]
        tie = min(score for score, _ in scored) + 1e-14 * self.n
        return next(pair for score, pair in scored if score <= tie)


def theory_of(model: Model, mu: float | None = None) -> Theory:
    """Without strong convexity, the formulas take the mu at which L_max/mu is n."""
    L_max = model.L_max or 1.0
    mu = (model.mu if mu is None else mu) if model.lmbd else L_max / model.n_samples
    return Theory(model.n_samples, L_max, model.L_mean or L_max, mu)


def optimal_plan(n_samples: int, L_max: float, mu: float) -> Plan:
    """Return Theorem 3's (q*, tau*) with Theorem 2's step, taking every L_i as `L_max`.

    Parameters
    ----------
    n_samples : int
        The number of terms in the sum.
    L_max : float
        The largest smoothness constant of a term.
    mu : float
        The strong convexity of the sum.
    """
    n = checks.integer("n_samples", n_samples, 1)
    L_max = checks.positive("L_max", L_max)
    theory = Theory(n, L_max, L_max, checks.positive("mu", mu))
    q, tau = theory.best_pair()
    return Plan(q, tau, theory.step(q, tau))
