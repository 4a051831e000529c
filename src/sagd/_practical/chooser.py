"""The one place that chooses a mechanism: the cheapest first, and a stronger one if need be."""

import math

from .candidates import NEEDED_DECAY, candidates
from .context import Context
from .mechanism import Mechanism

# A forecast is rough, so a costly candidate also waits until this share of its cost is spent.
_SHARE_SPENT = 1 / 8
# The signal does not fall evenly, so a pace is measured over this many passes at least.
_SHORTEST_SPAN = 3


class Chooser:
    def __init__(self, context: Context) -> None:
        self._left = candidates(context)
        # The passes since the mechanism began, and its least signal until then.
        self._records: list[tuple[float, float]] = []

    def start_next(self) -> Mechanism:
        """Start the cheapest of the candidates left, and drop those weaker than it."""
        self._running = min(self._left, key=lambda candidate: candidate.cost)
        self._left = self._left[self._left.index(self._running) + 1 :]
        self._records, self._passes = [], 0.0
        return self._running.start()

    def charge(self, passes: float) -> None:
        """Count passes of the mechanism's own. Those of a check say nothing of its pace."""
        self._passes += passes

    def should_switch(self, mechanism: Mechanism) -> bool:
        """Tell whether, at its own pace, the mechanism would cost more than a stronger one."""
        if not self._left or mechanism.has_failed:
            return bool(self._left)
        running, records, passes = self._running, self._records, self._passes
        least = min(records[-1][1] if records else 1e300, mechanism.signal + 1e-300)
        if least < 1e300 or passes >= running.patience:
            records.append((passes, least))
        rival = min(other.cost for other in self._left)
        if passes < running.patience or passes * running.pass_cost < _SHARE_SPENT * rival:
            return False
        while len(records) > 2 and records[1][0] <= min(passes / 2, passes - _SHORTEST_SPAN):
            del records[0]
        since, before = records[0]
        decay, spent = math.log(before / least), (passes - since) * running.pass_cost
        return decay * rival < NEEDED_DECAY * spent
