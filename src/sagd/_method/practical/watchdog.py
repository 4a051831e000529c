"""Notice, at almost no cost, that a bold step has stopped working."""

import math

from ..._input.arrays import Vector
from ..engine import Engine
from .context import Context

# f is inspected when the table's changes grow this much, or set no record for this many passes.
_GROWTH = 4.0
_STALL_PASSES = 10


class Watchdog:
    """Watches the table, which is free, to decide when to look at f, which is not."""

    def __init__(self, context: Context, start: Vector) -> None:
        self._context = context
        # The last point at which f was seen not to have risen.
        self.checkpoint = start
        self._value: float | None = None if start.any() else context.problem._value_at_zero
        self._record, self._stalled = math.inf, 0

    def objects_to(self, engine: Engine) -> bool:
        """Tell, after a pass, whether the engine should go back to the checkpoint."""
        changes = engine.squared_changes
        self._stalled = 0 if changes < self._record else self._stalled + 1
        if changes < min(_GROWTH * self._record, 1e150) and self._stalled < _STALL_PASSES:
            self._record = min(self._record, changes)
            return False
        has_risen = self.has_risen(engine)
        self._record, self._stalled = math.inf if has_risen or not changes else changes, 0
        return has_risen

    def has_risen(self, engine: Engine) -> bool:
        """Look at f, and move the checkpoint to x unless f has risen."""
        if self._value is None:
            self._value = self._value_at(self.checkpoint)
        value = self._value_at(engine.x)
        if not value <= self._value * (1 + 1e-9):
            return True
        self.checkpoint, self._value = engine.x, value
        return False

    def _value_at(self, x: Vector) -> float:
        self._context.ledger.charge_passes()
        return self._context.problem.value(x)
