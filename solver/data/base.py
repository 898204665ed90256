"""What the rest of the solver may ask of the data."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from solver.kept import Kept, once
from solver.problem.arrays import Matrix
from solver.result import Floats, Indices

Checkpoint: TypeAlias = Callable[[], None]  # called between blocks; raises to end a pass


@dataclass(frozen=True, eq=False)
class View:
    """How the caller's A and b are seen. No part of it is applied to more than a block."""

    weights: Floats | None = None  # a row of weight 0 may hold NaN
    intercept: bool = False  # A gains a last column of ones
    # For numbers too large or small to square. They are powers of two, so nothing is rounded.
    column_factors: Floats | None = None
    target_factor: float = 1.0


class Data(ABC):
    """The weighted matrix √w·A and targets √w·b. Arrays with a row a target are k×d.

    What depends on A alone goes into `kept`, and must not be written to.
    """

    n: int
    d: int
    k: int
    entries: int  # the cost of one product with the matrix
    is_sparse = False
    is_quadratic = False

    def __init__(self, view: View, kept: Kept) -> None:
        self.view, self.kept = view, kept

    @property
    def has_gram_at_hand(self) -> bool:
        """Whether AᵀA takes no pass."""
        return "gram" in self.kept

    @once
    def target_norms(self) -> Floats:
        return self._target_norms()

    def column_squares(self) -> Floats:
        """A pass of its own, unless an earlier one found them on its way."""
        return self.kept.get("squares", self._column_squares)

    @abstractmethod
    def gram(self, single: bool, checkpoint: Checkpoint) -> Floats:
        """AᵀA. `single` allows float32 arithmetic."""

    @abstractmethod
    def products(self) -> Floats:
        """bᵀA."""

    @abstractmethod
    def misfit(self, x: Floats, targets: Indices | None) -> tuple[Floats, Floats]:
        """‖Ax − b‖² and Aᵀ(Ax − b) for each row of x and its target. None stands for b = 0."""

    @abstractmethod
    def precise_misfit(self, x: Floats, targets: Indices | None) -> tuple[Floats, Floats]:
        """As `misfit`, in twice the precision: each gradient is two rows that add up to it."""

    @abstractmethod
    def peaks(self) -> tuple[Floats, Floats]:
        """The sizes of the columns and of the targets, found without squaring."""

    @abstractmethod
    def as_sparse(self) -> Matrix:
        """The weighted matrix in compressed rows."""

    @abstractmethod
    def _target_norms(self) -> Floats: ...

    @abstractmethod
    def _column_squares(self) -> Floats: ...
