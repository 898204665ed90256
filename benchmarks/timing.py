"""How every figure is taken, and how it is printed."""

import statistics
import time
from dataclasses import dataclass

FEWEST_TURNS, MOST_TURNS = 3, 9
_TURN_SECONDS = 0.005
_SETTLE_SECONDS = 0.3  # BLAS's threads spin for a while, and would slow whoever comes next


def race(*contestants, seconds=6.0):
    """Each one's median time and answer. After one unmeasured call they take turns."""
    started = time.perf_counter()
    answers = [contestant() for contestant in contestants]
    rounds = max(FEWEST_TURNS, min(MOST_TURNS, int(seconds / (time.perf_counter() - started))))
    times = [[once(contestant) for contestant in contestants] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)], answers


def race_briefly(*contestants, turns=7):
    """As `race`, for calls too short to time one by one: each turn repeats a call for 5 ms."""
    answers = [contestant() for contestant in contestants]
    repeats = [max(1, int(_TURN_SECONDS / _each(contestant, 1))) for contestant in contestants]
    times = [list(map(_each, contestants, repeats)) for _ in range(turns)]
    return [statistics.median(column) for column in zip(*times, strict=True)], answers


def _each(action, repeats):
    started = time.perf_counter()
    for _ in range(repeats):
        action()
    return (time.perf_counter() - started) / repeats


def once(action):
    time.sleep(_SETTLE_SECONDS)
    return timed(action)[0]


def timed(action):
    started = time.perf_counter()
    answer = action()
    return time.perf_counter() - started, answer


@dataclass
class Row:
    problem: str
    peer: str
    ours: float
    theirs: float
    route: str = ""
    plain_scipy: float | None = None
    product: float | None = None  # the time of one A @ v

    HEADER = (
        "| Problem | Peer | Ours | Peer's | Our speed | Plain SciPy | Ours in `A @ v` | Route |\n"
        "|---|---|--:|--:|--:|--:|--:|---|"
    )

    def __str__(self):
        cells = [
            self.problem,
            self.peer,
            duration(self.ours),
            duration(self.theirs),
            f"{self.theirs / self.ours:.2f}×",
            duration(self.plain_scipy) if self.plain_scipy else "",
            f"{self.ours / self.product:.1f}" if self.product else "",
            self.route,
        ]
        return f"| {' | '.join(cells)} |"


def duration(seconds):
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{seconds / size:.3g} {unit}"
