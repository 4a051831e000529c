"""The base class of another library's solver."""

from sagd.benchmark.peer_solver import PeerSolver, is_singular, tolerance

__all__ = ["PeerSolver", "is_singular", "tolerance"]
