"""How often the intervals hold the truth, and how well `smoothing=auto` chooses."""

import numpy as np

import solver

RUNS = 4000


def designs():
    """By name: A, the true x, the noise's deviation, and any other fields."""
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 120)[:, None]
    peaks = np.exp(-0.5 * ((t - np.linspace(0.25, 0.75, 6)) / 0.08) ** 2)
    decays = np.exp(-5 * t / np.array([0.1, 0.3, 1, 3, 10]))
    absent = rng.random((120, 19))
    mimic = np.column_stack([absent.mean(axis=1) + 0.02 * rng.standard_normal(120), absent])
    fractions = np.array([0.6, 0.3, 0.08, 0.02, 0, 0])
    return {
        "overlapping peaks": (peaks, np.array([1, 0, 0.05, 0.6, 0, 0.02]), 0.05, {}),
        "decays": (decays, np.array([1, 0, 0.5, 0.02, 0]), 0.01, {}),
        "fractions that sum to 1": (rng.random((40, 6)), fractions, 0.05, {"sum_to": 1}),
        "a column that 19 absent ones mimic": (mimic, np.eye(20)[0], 0.1, {}),
    }


def coverage_of(A, truth, deviation, fields, runs=RUNS):
    """For each coefficient: the share of intervals that hold it, and their median width."""
    noise = deviation * np.random.default_rng(1).standard_normal((len(A), runs))
    ends = solver.solve(A, (A @ truth)[:, None] + noise, intervals=0.95, **fields).intervals
    holds = (ends.lower <= truth[:, None]) & (truth[:, None] <= ends.upper)
    return holds.mean(axis=1), np.median(ends.upper - ends.lower, axis=1)


def coverage():
    print("| Design | Worst coverage | Mean width | Of the t interval |\n|---|--:|--:|--:|")
    for name, (A, truth, deviation, fields) in designs().items():
        shares, widths = coverage_of(A, truth, deviation, fields)
        plain = 2 * 1.98 * deviation * np.sqrt(np.linalg.inv(A.T @ A).diagonal())
        share = widths.sum() / plain.sum()
        print(f"| {name} | {shares.min():.1%} | {widths.mean():.3g} | {share:.2f} |")


def smoothing_excess(seed, n=100, d=80):
    """The error of the chosen strength over that of the best one."""
    rng, s = np.random.default_rng(seed), np.linspace(0, 1, d)
    A = np.exp(-0.5 * ((np.linspace(0, 1, n)[:, None] - s) / rng.uniform(0.02, 0.08)) ** 2)
    bumps = [
        rng.uniform(0.3, 1) * np.exp(-0.5 * ((s - c) / rng.uniform(0.05, 0.12)) ** 2)
        for c in rng.uniform(0.2, 0.8, 2)
    ]
    truth = sum(bumps)
    b = A @ truth
    b += 10 ** rng.uniform(-3, -1) * b.max() * rng.standard_normal(n)
    matrix = solver.prepare(A)
    errors = [
        np.linalg.norm(matrix.solve(b, smoothing=10.0**p).x - truth) for p in np.arange(-4, 6, 0.25)
    ]
    return np.linalg.norm(matrix.solve(b, smoothing="auto").x - truth) / min(errors)


def smoothing():
    excess = np.array([smoothing_excess(seed) for seed in range(100)])
    print(
        f"smoothing=auto over the best strength, in error: median {np.median(excess):.2f}, "
        f"90th percentile {np.quantile(excess, 0.9):.2f}, worst {excess.max():.1f}"
    )


REPORTS = {"coverage": coverage, "smoothing": smoothing}
