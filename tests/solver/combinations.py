"""Random combinations of every field, judged against DAQP and the KKT conditions.

    python -m tests.solver.combinations COUNT [SEED]

Problem i of a run is `draw(SEED, i)`, so each finding can be replayed alone.
"""

import collections
import sys

import daqp
import numpy as np
import scipy.optimize
import scipy.sparse

import solver
from tests.solver import cases

KINDS = list(cases.MATRICES)


def _constraints(rng, inside):
    """Rows that `inside` meets, many of them exactly, and some of them redundant."""
    d, m = len(inside), rng.integers(1, 2 * len(inside) + 1)
    style = rng.choice(["groups", "at most", "monotone", "convex", "integers", "gaussian"])
    C = {
        "groups": lambda: np.eye(3)[rng.integers(3, size=d)].T,
        "at most": lambda: np.ones((1, d)),
        "monotone": lambda: np.diff(np.eye(d), axis=0),
        "convex": lambda: np.diff(np.eye(d), 2, axis=0),
        "integers": lambda: rng.integers(-1, 2, (m, d)).astype(float),
        "gaussian": lambda: rng.standard_normal((m, d)),
    }[style]()
    if len(C) == 0:
        C = np.ones((1, d))
    if rng.random() < 0.3:
        C = np.vstack([C, C[:1], C[0] + C[-1], np.zeros(d)])
    value, room = C @ inside, np.abs(C) @ np.abs(inside)
    if style in ("monotone", "convex"):
        return C, np.minimum(value, 0), np.full(len(C), np.inf)
    sides = [[0, 0, 0.3, np.inf], [0, 0.3, np.inf, np.inf]]
    below, above = (rng.choice(side, len(C)) * (room + (room == 0)) for side in sides)
    if style == "groups":
        below = above = 0 * value
    return C, value - below, value + above


def draw(seed, index, most_columns=12):
    """The fields of one call."""
    rng = np.random.default_rng([seed, index])
    d, k = rng.integers(1, most_columns + 1), rng.choice([1, 1, 3])
    n = rng.choice([d, rng.integers(1, d + 1), 3 * d + 2, 3 * d + 2, 600])
    A = cases.MATRICES[rng.choice(KINDS)](rng, n, d)
    d = A.shape[1]
    b = np.column_stack([cases.target(rng, A, rng.choice([0, 1e-6, 0.1, 2])) for _ in range(k)])
    norms = np.linalg.norm(A, axis=0)
    unit = 1 / (np.median(norms) or 1)
    lower, upper, fields = np.zeros(d), np.full(d, np.inf), {}

    def chance(p):
        return rng.random() < p

    if chance(0.4):
        lower = unit * rng.choice([0, 0, -np.inf, -0.25, 0.125], d)
        upper = np.maximum(lower, unit * rng.choice([np.inf, np.inf, 0.5, 0.125], d))
        fields |= {"lower": lower, "upper": upper}
    inside = np.clip(unit * rng.choice([0, 0.25, 0.5, 1], d), lower, upper)
    if chance(0.2):
        fields["sum_to"] = float(inside.sum())
    if chance(0.5):
        fields["C"], fields["C_lower"], fields["C_upper"] = _constraints(rng, inside)
    if chance(0.3):
        fields["intercept"], b = True, b + rng.choice([0, 1, 1e3])
    if chance(0.2):
        fields["ridge"] = 10 ** rng.uniform(-10, 1) / unit**2
    if chance(0.3):
        fields["l1"] = 10 ** rng.uniform(-6, 0) * norms * (lower >= 0) * rng.integers(2, size=d)
    if chance(0.3):
        fields["smoothing"] = 10 ** rng.uniform(-8, 6) / unit**2
        if chance(0.4):
            fields["penalty"] = rng.integers(-1, 2, (rng.integers(1, d + 2), d))
    if chance(0.3):
        shape = (n, k) if chance(0.6) else (n,)
        fields["weights"] = 10 ** rng.uniform(-2, 2, shape) * (rng.random(shape) < 0.8)
    if chance(0.3):
        fields["missing"] = "skip"
        b[rng.random((n, k)) < rng.choice([0.05, 0.5])] = np.nan
        if chance(0.3):
            A[rng.integers(n), rng.integers(d)] = np.nan
    if chance(0.15):
        fields["x0"] = unit * rng.standard_normal(d)
    if chance(0.15):
        fields |= {"method": "sketch", "epsilon": 0, "seed": 0}
    store = rng.choice([np.asarray, np.asarray, np.asfortranarray, scipy.sparse.csr_array])
    return {"A": store(A), "b": b, **fields}


class Stacked:
    """One target as min ‖Mx − y‖² + l1ᵀx, with least ≤ Cx ≤ most. The bounds are C's first rows."""

    def __init__(self, fields, target):
        A, b = fields["A"], fields["b"][:, target]
        A = A.toarray() if scipy.sparse.issparse(A) else A
        (n, d), extra = A.shape, int(fields.get("intercept", False))
        weights = np.broadcast_to(fields.get("weights", np.ones(n)).T, fields["b"].T.shape)[target]
        used = ~np.isnan(b) & ~np.isnan(A).any(axis=1)
        root = np.sqrt(weights[used])
        penalty = fields.get("penalty", np.diff(np.eye(d), 2, axis=0))
        rows = [
            fields.get("ridge", 0) ** 0.5 * np.eye(d),
            fields.get("smoothing", 0) ** 0.5 * penalty,
        ]

        def widened(matrix, value=0):
            return np.pad(matrix, ((0, 0), (0, extra)), constant_values=value)

        self.rows = len(root)
        self.M = np.vstack([widened(A[used], 1) * root[:, None], *map(widened, rows)])
        self.y = np.pad(b[used] * root, (0, len(self.M) - self.rows))
        self.l1 = np.pad(fields.get("l1", np.zeros(d)), (0, extra))
        C = [np.eye(d + extra)]
        least = [fields.get("lower", np.zeros(d)), [-np.inf] * extra]
        most = [fields.get("upper", np.full(d, np.inf)), [np.inf] * extra]
        if "sum_to" in fields:
            C, least, most = (
                [*C, widened(np.ones((1, d)))],
                [*least, [fields["sum_to"]]],
                [*most, [fields["sum_to"]]],
            )
        if "C" in fields:
            C, least, most = (
                [*C, widened(fields["C"])],
                [*least, fields["C_lower"]],
                [*most, fields["C_upper"]],
            )
        self.C, self.least, self.most = np.vstack(C), np.concatenate(least), np.concatenate(most)
        self.norms = np.linalg.norm(self.M, axis=0)
        self.scale = np.where(self.norms > 0, self.norms, np.median(self.norms) or 1)

    def root(self, x):
        residual = self.M.astype(np.longdouble) @ x - self.y
        return float(np.sqrt(residual @ residual + self.l1 @ x))

    def size(self, x):
        return np.linalg.norm(self.y) + np.linalg.norm(x * self.norms)

    def excess(self, x):
        value = self.C.astype(np.longdouble) @ x
        return np.maximum(np.maximum(self.least - value, value - self.most), 0).astype(float)

    def is_feasible(self, x):
        d, largest = len(x), np.abs(x).max()
        allowed = 1e-12 * np.abs(self.C[d:]).sum(axis=1) * largest
        return not self.excess(x)[:d].any() and (self.excess(x)[d:] <= allowed).all()

    def kkt_violation(self, x):
        """How far the gradient is from the cone of the active rows, by SciPy."""
        gradient = (self.M.T @ (self.M @ x - self.y) + self.l1 / 2) / self.scale
        value, near = self.C @ x, 1e-11 * np.abs(self.C).sum(axis=1) * np.abs(x).max()
        normals = np.vstack(
            [self.C[value - near <= self.least], -self.C[value + near >= self.most]]
        )
        normals = normals[normals.any(axis=1)] / self.scale
        if len(normals) == 0:
            return np.linalg.norm(gradient)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return scipy.optimize.nnls(normals.T, gradient, maxiter=100 * len(normals) + 100)[1]

    def by_daqp(self):
        """DAQP's point and an upper bound on the root of a feasible objective, or None."""
        d, unit = len(self.scale), np.linalg.norm(self.y) or 1
        M, rows = self.M / self.scale, self.C / self.scale
        lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
        most, least = (
            np.clip(side / lengths / unit, -1e30, 1e30) for side in (self.most, self.least)
        )
        z, _, flag, info = daqp.solve(
            M.T @ M + 1e-13 * np.eye(d),
            (self.l1 / 2 / self.scale - M.T @ self.y) / unit,
            rows[d:] / lengths[d:, None],
            most,
            least,
            primal_tol=1e-12,
        )
        x = np.clip(z * unit / self.scale, self.least[:d], self.most[:d])
        if flag != 1 or (self.excess(x) > 1e-14 * np.abs(self.C) @ np.abs(x)).any():
            return None
        # Nor is it a witness if a huge column could turn what it misses a row by into a real gain.
        worth = np.divide(self.norms, np.abs(self.C), where=self.C != 0, out=0 * self.C)
        if self.excess(x) @ worth.max(axis=1) > 1e-3 * self.size(x):
            return None
        owed = 4 * np.abs(info["lam"]) @ (self.excess(x) / lengths) * unit
        return x, np.hypot(self.root(x), owed**0.5)


def judge(fields):
    """One word for each target: right, wrong (with what), or unproved."""
    result = solver.solve(**fields)
    for target, status in enumerate(result.targets.status):
        problem, x = Stacked(fields, target), result.x[:, target]
        x = np.append(x, result.intercept[target]) if fields.get("intercept") else x
        misfit = np.hypot.reduce((problem.M @ x - problem.y)[: problem.rows], initial=0)
        root, size, theirs = problem.root(x), problem.size(x), problem.by_daqp()
        blur = 1e-17 + 1e-13 * np.linalg.norm(problem.l1 / problem.scale)  # of SciPy's own sums
        is_even = np.ptp(np.log10(problem.scale)) < 4  # else SciPy cannot test the KKT conditions
        if not problem.is_feasible(x):
            yield "wrong: infeasible"
        elif abs(result.targets.residual_norm[target] - misfit) > 1e-9 * misfit + 1e-14 * size:
            yield "wrong: residual_norm"
        elif status != "optimal":
            is_hard = size > 1e6 * problem.size(theirs[0] * 0 if theirs else 0 * x)
            yield "unproved, with large terms" if is_hard else "unproved"
        elif theirs and root - theirs[1] > 2e-9 * root + 1e-12 * max(size, problem.size(theirs[0])):
            yield "wrong: DAQP does better"
        elif is_even and problem.kkt_violation(x) > 1e-8 * (size + root) + blur:
            yield "wrong: not stationary"
        elif theirs:
            yield "right"
        else:
            yield "right by KKT alone" if is_even else "right in feasibility and residual alone"


def main(count, seed=0):
    counts = collections.Counter()
    for index in range(int(count)):
        try:
            words = list(judge(draw(int(seed), index)))
        except solver.ProblemError as error:
            words = [f"refused: {error!s:.40}"]
        counts.update(words)
        if faults := [word for word in words if not word.startswith(("right", "unproved, with"))]:
            print(seed, index, faults, flush=True)
    print(*(f"{number:8} {word}" for word, number in counts.most_common()), sep="\n")
    return any(word.startswith("wrong") for word in counts)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
