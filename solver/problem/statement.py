"""What is asked: validated arrays and options."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver.errors import ProblemError, place
from solver.problem.agreement import require_compatible, require_shapes
from solver.problem.arrays import (
    Matrix,
    float_array,
    is_sparse,
    negative,
    real_array,
    require_finite,
    unmasked,
)
from solver.problem.constraints import (
    Constraints,
    build_constraints,
    require_ordered,
    require_reachable_sum,
)
from solver.problem.fields import ARRAY_FIELDS, Options
from solver.problem.flaws import require_finite_shards, require_sound_weights, unused_entries
from solver.problem.layout import Layout, find_layout
from solver.problem.shards import SHARDED_FIELDS, Shards, require_shardable
from solver.result import Floats
from solver.shards.stack import is_sharded


@dataclass(frozen=True, eq=False)
class Problem:
    """For each column of b: minimise ‖√w (Ax + intercept − b)‖² and the penalties, within the
    constraints. In the quadratic form, `A` holds AᵀA and `b` holds Aᵀb.
    """

    arrays: Mapping[str, Matrix]  # by field, in the shapes that they were given in
    options: Options
    quadratic: bool
    layout: Layout
    A: Matrix  # as given: never copied or converted
    b: Matrix  # n×k, of any real dtype
    btb: Floats | None
    weights: Floats | None  # n, for all targets
    own_weights: Floats | None  # n×k
    lower: Floats
    upper: Floats
    l1: Floats | None
    penalty: Matrix | None  # None means second differences
    constraints: Constraints
    x0: Floats | None  # d×k
    shards: Shards | None = None  # where set, A, b and the weights are read through it alone

    @property
    def skips(self) -> bool:
        return self.options.missing == "skip" and not self.quadratic

    def require_finite(self) -> None:
        """A solve finds NaN during its first pass; call this to find it without solving."""
        if self.quadratic:
            require_finite("AtA", self.A)
            return
        if self.shards:
            require_sound_weights(self.shards, self.layout)
            require_finite_shards(self.shards, self.layout)
            return
        unused = unused_entries(self)
        require_finite("A", self.A, unused.all(axis=1, keepdims=True))
        unused = self.layout.restore(np.broadcast_to(unused, self.b.shape))
        require_finite("b", self.arrays["b"], unused)


def build_problem(arrays: Mapping[str, object], options: Options) -> Problem:
    """Check everything that does not need a pass over A or b."""
    given = {name: value for name, value in arrays.items() if value is not None}
    matrix_name, target_name = _form(given)
    may_miss = options.missing == "skip" or "weights" in given
    checked = {n: _checked(n, given[n], may_miss) for n in ARRAY_FIELDS if n in given}
    A, b, quadratic = checked[matrix_name], checked[target_name], matrix_name == "AtA"
    n, d = A.shape
    if quadratic and n != d:
        raise ProblemError(f"AtA has shape {A.shape}; it must be square.", "AtA")
    layout = find_layout(target_name, b.shape, n, options.b_axis)
    require_shapes(checked, matrix_name, target_name, layout)
    require_compatible(checked, options, quadratic)
    k, shards = layout.k, None
    if any(map(is_sharded, checked.values())):
        require_shardable(checked, options)
        shards = Shards(checked, layout, skips=options.missing == "skip")

    lower, upper = np.full(d, checked.get("lower", 0.0)), np.full(d, checked.get("upper", np.inf))
    if "lower" in checked or "upper" in checked:
        require_ordered(lower, upper, "lower", "upper", "; lower is 0 unless it is given")
    if options.sum_to is not None:
        require_reachable_sum(lower, upper, options.sum_to)
    l1 = np.full(d, checked["l1"]) if "l1" in checked and checked["l1"].any() else None
    for j in [] if l1 is None else np.flatnonzero((l1 > 0) & (lower < 0))[:1].tolist():
        raise ProblemError(
            f"l1 adds l1·x, which is no penalty on a variable that may be negative: "
            f"{place('lower', [j])} is {lower[j]:g}. Set lower to 0 or more, or its l1 to 0.",
            "l1",
        )
    weights, x0 = checked.get("weights"), checked.get("x0")
    if weights is not None:
        weights = weights.reshape(n, 1) if weights.size == n else layout.flatten(weights)
    if x0 is not None:
        x0 = np.broadcast_to(x0.reshape(d, 1) if x0.size == d else layout.flatten(x0), (d, k))
    return Problem(
        arrays=checked,
        options=options,
        quadratic=quadratic,
        layout=layout,
        A=A,
        b=layout.flatten(b),
        btb=checked["btb"].reshape(k) if "btb" in checked else None,
        weights=weights.reshape(n) if weights is not None and weights.shape[1] == 1 else None,
        own_weights=weights if weights is not None and weights.shape[1] > 1 else None,
        lower=lower,
        upper=upper,
        l1=l1,
        penalty=checked.get("penalty"),
        constraints=build_constraints(checked, d, options.sum_to),
        x0=x0,
        shards=shards,
    )


def _checked(name: str, value: object, may_miss: bool) -> Matrix:
    """A and b keep their dtype, and are not read here. Nor are sharded weights."""
    if name in SHARDED_FIELDS and is_sharded(value):
        return real_array(name, value, gather=False)
    if name in ("A", "b", "AtA"):
        array = real_array(name, unmasked(value) if may_miss else value)
        return array.toarray() if name == "b" and is_sparse(array) else array
    if name in ("penalty", "C") and is_sparse(value):
        require_finite(name, real_array(name, value))
        return value
    array = float_array(name, value)
    if name in ("weights", "btb", "l1") and (array < 0).any():
        raise negative(name, np.argwhere(array < 0)[0].tolist())
    return array


def _form(given: Mapping[str, object]) -> tuple[str, str]:
    """The names of the matrix and the target, in the form that the caller chose."""
    quadratic = [name for name in ("AtA", "Atb", "btb") if name in given]
    plain = [name for name in ("A", "b", "weights") if name in given]
    if quadratic and plain:
        raise ProblemError(
            f"{plain[0]} cannot be combined with {quadratic[0]}; give A and b (and any weights), "
            "or AtA and Atb.",
            plain[0],
        )
    names = ("AtA", "Atb") if quadratic else ("A", "b")
    for name in names:
        if name not in given:
            raise ProblemError(f"{name} is missing; give A and b, or AtA and Atb.", name)
    return names
