"""pandas and Polars frames: matched here as the library matches them, and sent as arrays.

Only the server knows the names in a file or a stored matrix, and only it takes reading options.
Beside any of these, frames keep their labels, and the server matches them by the same rule.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from nnls_client.answers import StoredMatrix
from nnls_client.parts import is_read_by_server
from solver.factorization.result import FactorLabels
from solver.factorization.statement import build_request
from solver.kinds import FACTORIZE, Kind
from solver.problem.frames import align, is_frame
from solver.result import Labels


@dataclass(frozen=True, eq=False)
class Notes:
    """What a result lacks because the server did not see the frames."""

    labels: Labels | FactorLabels | None = None
    warnings: list[str] = field(default_factory=list)

    def added_to(self, result: Any) -> Any:
        labels = self.labels or result.labels
        return replace(result, labels=labels, warnings=[*self.warnings, *result.warnings])


def without_frames(kind: Kind, fields: Mapping[str, Any]) -> tuple[dict[str, Any], Notes | None]:
    arrays = {name: fields[name] for name in kind.arrays if fields.get(name) is not None}
    if not any(map(is_frame, arrays.values())) or _server_must_match(kind, fields):
        return dict(fields), None
    if kind is FACTORIZE:
        options = {name: fields[name] for name in kind.options.model_fields if name in fields}
        request = build_request(arrays, kind.parse_options(options))
        return {**fields, **request.arrays}, Notes(request.labels, request.warnings)
    here = {name: value for name, value in arrays.items() if not is_read_by_server(value)}
    aligned = align(here, fields.get("b_axis"), rows=bool(fields.get("include_residuals")))
    return {**fields, **aligned.arrays}, Notes(aligned.labels, aligned.warnings)


def _server_must_match(kind: Kind, fields: Mapping[str, Any]) -> bool:
    given = {name: value for name, value in fields.items() if value is not None}
    if given.keys() - kind.arrays.keys() - kind.options.model_fields.keys():
        return True
    there = [given[name] for name in given.keys() & kind.arrays if is_read_by_server(given[name])]
    if kind is FACTORIZE:  # whose matching needs the values
        return bool(there)
    return not all(isinstance(value, StoredMatrix) and value._is_bare for value in there)
