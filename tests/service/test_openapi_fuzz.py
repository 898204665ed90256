"""A short, seeded run of `make fuzz-api`."""

from collections import Counter

from tests.service.openapi_fuzz import fuzz

# These take the very bodies of the direct routes, which get the thousands of boundary cases.
RANDOM_CASES_ONLY = """
[[operations]]
include-operation-id = ["submit_job", "submit_factorize"]
phases.coverage.enabled = false
"""


def test_no_500_no_hang_and_no_undocumented_answer(tmp_path):
    requests = fuzz(tmp_path, examples=10, config=RANDOM_CASES_ONLY)
    assert {200, 202, 404, 422} <= {request["status"] for request in requests}
    posts = Counter(request["route"] for request in requests if request["method"] == "POST")
    assert posts["/v1/solve"] > 1000 > posts["/v1/jobs"] >= 10
