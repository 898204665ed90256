"""No time counts unless its answer is right."""

import numpy as np


def require(condition, message):
    if not condition:
        raise SystemExit(f"Wrong answer: {message}")


def objective(A, b, x):
    return np.square(A @ x - b).sum(axis=0)


def same_objective(A, b, ours_within=1e-9, theirs_within=1e-6):
    def check(ours, theirs):
        ratio = objective(A, b, ours) / objective(A, b, theirs)
        require(np.all(ratio <= 1 + ours_within), f"ours is worse by {np.max(ratio) - 1:.2g}")
        require(np.median(ratio) >= 1 - theirs_within, "the peer's is worse")

    return check
