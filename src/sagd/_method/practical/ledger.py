"""The account of a practical run: its reads, its time and its room."""

from dataclasses import dataclass, field

from scipy.sparse import issparse

from ..._input.arrays import Matrix
from ..._kernels.team import row_cost_ns
from ..._problem.model import Model

# What Python adds to each step that it leads.
CALL_NS = 40_000
_LEAST_ROOM = 2**28


def pass_ns(model: Model) -> float:
    """Return a rough time of a full step."""
    return model.n_samples * row_cost_ns(model.X) + 4 * model.n_features + CALL_NS


def bytes_of(X: Matrix) -> int:
    return sum(part.nbytes for part in ((X.data, X.indices, X.indptr) if issparse(X) else (X,)))


def room_beside(X: Matrix) -> int:
    """Return the bytes that a run may hold."""
    return max(_LEAST_ROOM, bytes_of(X))


@dataclass
class Ledger:
    """Every row read, for whatever purpose, and the mechanisms that have run, in order."""

    n_samples: int
    rows: int = 0
    mechanisms: list[str] = field(default_factory=list)

    @property
    def passes(self) -> float:
        return self.rows / self.n_samples

    def charge_passes(self, passes: float = 1) -> None:
        self.rows += round(passes * self.n_samples)

    def note(self, mechanism: str) -> None:
        if mechanism not in self.mechanisms:
            self.mechanisms.append(mechanism)
