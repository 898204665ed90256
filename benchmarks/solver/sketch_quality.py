"""How good a plain sketch is, and whether `gap_bound` ever understates the gap."""

import numpy as np

import solver
from benchmarks import peers, problems
from benchmarks.checks import objective, require

N, D, SEEDS = 8192, 32, 200


def matrices(rng):
    levels = [np.eye(count)[rng.integers(count, size=N)] for count in (15, 16)]
    return {
        "incoherent": rng.random((N, D)),
        "coherent": np.eye(N, D) + 1e-4 * rng.standard_normal((N, D)),
        "rank-deficient": np.column_stack([np.ones(N), *levels]),
    }


def gaps_and_bounds(A, b, optimum, **options):
    results = [solver.solve(A, b, method="sketch", seed=seed, **options) for seed in range(SEEDS)]
    gaps = np.array([objective(A, b, result.x) / optimum - 1 for result in results])
    return gaps, np.array([result.sketch.gap_bound for result in results], dtype=float)


def report():
    runs = {f"r = {times}d": {"sketch_rows": times * D} for times in (2, 8, 32)}
    runs["refined, ε = 0.01"] = {"epsilon": 0.01}
    print(f"{N}×{D}, {SEEDS} seeds a cell: the median gap, and the largest.\n")
    print(f"| Matrix | Sketch | {' | '.join(runs)} |\n|---|---|{'--:|' * len(runs)}")
    rng, given = np.random.default_rng(0), 0
    for name, A in matrices(rng).items():
        b = A @ problems.true_x(rng, D) + 0.01 * rng.standard_normal(N)
        optimum = objective(A, b, peers.plain_scipy(A, b))
        for sketch_type in ("hadamard", "leverage"):
            cells = [name, sketch_type]
            for options in runs.values():
                gaps, bounds = gaps_and_bounds(A, b, optimum, sketch_type=sketch_type, **options)
                require(not np.any(bounds < gaps), f"{name}: gap_bound understates the gap")
                given += np.count_nonzero(~np.isnan(bounds))
                cells.append(f"{np.median(gaps):.1%} ({gaps.max():.1%})")
            print(f"| {' | '.join(cells)} |")
    print(f"\nNone of the {given:,} bounds given understated its gap.")


REPORTS = {"sketch-quality": report}
