"""A name that stays must mean the same. Each answer here can be worked out on paper."""

import dataclasses
import json

import numpy as np
import pytest
from click.testing import CliRunner

import solver
from app.cli import main as nnls
from app.client import Client, ServerError

PROBLEM = {"A": [[1, 0], [1, 0], [0, 1]], "b": [3, 1, -1]}
QUADRATIC = {"A": None, "b": None, "AtA": [[2, 0], [0, 1]], "Atb": [4, -1]}

# The fields, then x, the objective and the residual norm.
MEANINGS = {
    "defaults": ({}, [2, 0], 3, 3**0.5),
    "lower": ({"lower": -0.5}, [2, -0.5], 2.25, 1.5),
    "upper": ({"upper": [1, 5]}, [1, 0], 5, 5**0.5),
    "weights": ({"weights": [3, 1, 4]}, [2.5, 0], 7, 7**0.5),
    "ridge": ({"ridge": 2}, [1, 0], 7, 5**0.5),
    "sum_to": ({"sum_to": 7}, [4, 3], 26, 26**0.5),
    "x0": ({"x0": [9, 9]}, [2, 0], 3, 3**0.5),
    "targets": ({"b": [[3, 0], [1, 2], [-1, 5]]}, [[2, 1], [0, 5]], 5, 5**0.5),
    "AtA": (QUADRATIC, [2, 0], -8, None),
    "btb": (QUADRATIC | {"btb": 11}, [2, 0], 3, 3**0.5),
    "missing": ({"b": [3, None, -1], "missing": "skip"}, [3, 0], 1, 1),
    "weights for each target": (
        {"b": [[3, 3], [1, 1], [-1, -1]], "weights": [[3, 1], [1, 3], [4, 1]]},
        [[2.5, 1.5], [0, 0]],
        11,
        11**0.5,
    ),
    "l1": ({"l1": 4}, [1, 0], 9, 5**0.5),
    "smoothing": ({"smoothing": 2, "penalty": [[1, -1]]}, [1.25, 0.5], 6.5, 5.375**0.5),
    "second differences": (
        {"A": np.eye(3).tolist(), "b": [0, 7, 0], "smoothing": 1},
        [2, 3, 2],
        28,
        24**0.5,
    ),
    "C_lower": ({"C": [[1, 1]], "C_lower": 7}, [4, 3], 26, 26**0.5),
    "C_upper": ({"C": [[2, 1]], "C_upper": 2}, [1, 0], 5, 5**0.5),
    "b_axis": ({"b": [[3, 1, -1], [0, 2, 5]], "b_axis": 1}, [[2, 0], [1, 5]], 5, 5**0.5),
    "cube": ({"b": [[[3, 1, -1], [0, 2, 5]]]}, [[[2, 0], [1, 5]]], 5, 5**0.5),
}

OUTER = [[9, 12], [12, 16]]  # 25 times the outer product of (0.6, 0.8) with itself
UNIT = [[0.6], [0.8]]
FIRST, SECOND = [[1], [0]], [[0], [1]]
# The fields, then the factors, the scales and the residual norm.
FACTOR_MEANINGS = {
    "defaults": ({}, [UNIT, UNIT], [25], 0),
    "rank": ({"X": [[3, 0], [0, 4]], "rank": 2}, [[[0, 1], [1, 0]]] * 2, [4, 3], 0),
    "negative entries": ({"X": [[4, 0], [0, -3]]}, [FIRST, FIRST], [4], 3),
    "three axes": ({"X": [OUTER, [[0, 0], [0, 0]]]}, [FIRST, UNIT, UNIT], [25], 0),
    "known": ({"known": [2, 0]}, [FIRST, UNIT], [15], 20),
    "known_axis": ({"known": [0, 2], "known_axis": 1}, [UNIT, SECOND], [20], 15),
    "free_axes": ({"X": [[9, -12], [12, -16]], "free_axes": [1]}, [UNIT, [[0.6], [-0.8]]], [25], 0),
    "missing": ({"X": [[9, 12], [12, None]], "missing": "skip"}, [UNIT, UNIT], [25], 0),
    # With s the scale over X's norm, the objective is (1 − s)² + 2·ridge·s.
    "ridge": ({"ridge": 0.2}, [UNIT, UNIT], [20], 5),
    # (1 − s)² + 2·l1·√s is least at s = 0.81.
    "l1": ({"X": [[100, 0], [0, 0]], "l1": 0.342}, [FIRST, FIRST], [81], 19),
}


@pytest.fixture(params=["library", "http", "command"])
def run(request, server):
    """One way in, as a function from a kind and its fields to the result's keys."""

    def library(kind, fields):
        fields = json.loads(json.dumps(fields).replace("null", "NaN"))
        return dataclasses.asdict(getattr(solver, kind)(**fields))

    def command(kind, fields):
        flags = [
            f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
            for name, value in fields.items()
        ]
        flags = [flag.replace("None", "null") for flag in flags]
        return json.loads(CliRunner().invoke(nnls, [kind, "--json", *flags]).stdout)

    def http(kind, fields):
        return server.http.post(f"/v1/{kind}", json=fields).json()

    way = {"library": library, "http": http, "command": command}[request.param]
    return lambda kind, fields: way(kind, {k: v for k, v in fields.items() if v is not None})


@pytest.fixture
def solve(run):
    return lambda fields: run("solve", PROBLEM | fields)


@pytest.fixture
def factorize(run):
    return lambda fields: run("factorize", {"X": OUTER, "rank": 1, "seed": 0} | fields)


@pytest.mark.parametrize("case", MEANINGS)
def test_each_field_states_the_same_problem(solve, case):
    fields, x, objective, residual_norm = MEANINGS[case]
    result = solve(fields)
    assert result["status"] == "optimal"
    np.testing.assert_allclose(result["x"], x)
    assert result["objective"] == pytest.approx(objective)
    assert result["residual_norm"] == pytest.approx(residual_norm)


def test_residuals_are_observed_less_fitted_and_unweighted(solve):
    result = solve({"weights": [3, 1, 4], "include_residuals": True})
    np.testing.assert_allclose(result["residuals"], [0.5, -1.5, -1])


def test_the_relative_residual_is_over_the_weighted_norm_of_b(solve):
    assert solve({"weights": [3, 1, 4]})["relative_residual"] == pytest.approx((7 / 32) ** 0.5)
    targets = solve({"b": [[3, 0], [1, 2], [-1, 5]]})["targets"]
    assert targets["relative_residual"] == pytest.approx([(3 / 11) ** 0.5, (2 / 29) ** 0.5])


def test_the_intercept_is_outside_bounds_and_penalties(solve):
    result = solve({"A": [[0], [1], [2]], "b": [-5, -3, -1], "intercept": True, "ridge": 2})
    assert (*result["x"], result["intercept"], result["objective"]) == pytest.approx((1, -4, 4))


def test_an_interval_is_at_least_students(solve):
    """The mean of 9, 10 and 11 has a standard error of 1/√3, and t(0.975; 2) is 4.303."""
    ends = solve({"A": [[1]] * 3, "b": [9, 10, 11], "intervals": 0.95})["intervals"]
    (lower,), (upper,) = ends["lower"], ends["upper"]
    assert (ends["level"], (lower + upper) / 2) == pytest.approx((0.95, 10))
    assert 4.302 < (upper - 10) * 3**0.5 < 9.925  # t(0.995; 2)


def test_automatic_smoothing_takes_the_least_score(solve):
    b = np.array([1, 3, 2, 5, 4, 7, 5, 8])
    result = solve({"A": np.eye(8).tolist(), "b": b.tolist(), "smoothing": "auto"})
    curve, x = result["smoothing"], np.array(result["x"])
    best = np.argmin(curve["score"])
    assert curve["value"] == curve["tried"][best]
    norms = [np.linalg.norm(x - b), np.linalg.norm(np.diff(x, 2))]
    assert [curve["residual_norm"][best], curve["penalty_norm"][best]] == pytest.approx(
        norms, abs=1e-6
    )


@pytest.mark.parametrize("case", FACTOR_MEANINGS)
def test_each_field_states_the_same_factorisation(factorize, case):
    fields, factors, scales, residual_norm = FACTOR_MEANINGS[case]
    result = factorize(fields | {"tolerance": 1e-12})
    assert result["status"] == "converged"
    np.testing.assert_allclose(result["factors"], factors, atol=1e-4)
    np.testing.assert_allclose(result["scales"], scales, rtol=1e-4)
    assert result["residual_norm"] == pytest.approx(residual_norm, abs=1e-3)


def test_the_diagnostics_of_a_factorisation(factorize):
    result = factorize({"X": [[4, 0], [0, -3]]})
    assert result["relative_residual"] == pytest.approx(3 / 5)
    result = factorize({"X": [OUTER, OUTER], "starts": 2})
    assert result["core_consistency"] == pytest.approx(100)
    assert result["starts"]["agreement"] == pytest.approx([1, 1])
    assert result["starts"]["relative_residual"] == pytest.approx([0, 0], abs=1e-6)
    ranks = factorize({"X": np.outer(range(1, 9), range(1, 9)).tolist(), "rank": [1, 2]})["ranks"]
    assert (ranks["rank"], ranks["held_out_error"][0]) == ([1, 2], pytest.approx(0, abs=1e-3))
    assert factorize({"X": np.ones((8, 8)).tolist(), "rank": [1]})["ranks"]["rank"] == [1]


def test_prepare_and_nnls_solve_the_same_problem():
    A, b = PROBLEM.values()
    prepared = solver.prepare(A, ridge=2)
    np.testing.assert_allclose(
        [prepared.solve(b).x, prepared.solve(b, ridge=0).x], [[1, 0], [2, 0]]
    )
    x, norm = solver.nnls(A, b)
    assert (*x, norm) == pytest.approx((2, 0, 3**0.5))


@pytest.mark.parametrize("method", ["active_set", "sketch", "coordinate", "gradient"])
def test_a_named_method_is_the_one_that_runs(solve, method):
    assert solve({"method": method})["method"] == method


def test_every_way_in_refuses_as_it_did(server):
    short = PROBLEM | {"b": [1, 2]}
    with pytest.raises(solver.ProblemError) as here:
        solver.solve(**short)
    with Client(server.url) as client, pytest.raises(ServerError) as there:
        client.solve(**short)
    assert (here.value.field, there.value.field, there.value.status) == ("b", "b", 422)
    answer = server.http.post("/v1/solve", json=short)
    assert answer.headers["Content-Type"] == "application/problem+json"
    assert CliRunner().invoke(nnls, ["solve", "[[1], [2]]", "[1, 2, 3]"]).exit_code == 1
    assert CliRunner().invoke(nnls, ["solve"]).exit_code == 2
