"""Every error as RFC 9457 problem details."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from app.errors import MOST_QUOTED, ServiceError

MEDIA_TYPE = "application/problem+json"

_RETRY = {"Retry-After": "2"}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: _RETRY, 503: _RETRY}


def problem_response(
    error: ServiceError, headers: Mapping[str, str] | None = None, **members: object
) -> Response:
    return Response(
        # The detail may quote the request, so it need not be valid Unicode.
        json.dumps(error.as_problem() | members, ensure_ascii=False).encode(errors="replace"),
        error.status,
        {**_HEADERS.get(error.status, {}), **(headers or {})},
        MEDIA_TYPE,
    )


def invalid_parameter(error: Mapping[str, Any]) -> ServiceError:
    """From one of pydantic's errors, without the echo of the input."""
    name = str(error["loc"][-1])[:MOST_QUOTED] if error["loc"] else "query"
    if error["type"] == "extra_forbidden":
        return ServiceError(422, f"Unknown query parameter {name!r}.", name)
    return ServiceError(422, f"{name}: {error['msg'].removeprefix('Input ')}.", name)


def handle_framework_errors(app: FastAPI) -> None:
    @app.exception_handler(Exception)
    async def leave_to_the_gate(_: Request, error: Exception) -> Response:
        raise error  # before Starlette answers it with a plain-text 500

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        return problem_response(invalid_parameter(error.errors()[0]))

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        status, detail, headers = error.status_code, error.detail, error.headers
        if status == 404:
            detail = "There is nothing at this path; /docs lists the routes."
        elif status == 405:
            headers = {"Allow": _allowed_methods(request)}
            detail = f"This path takes only {headers['Allow']}."
        return problem_response(ServiceError(status, detail), headers)


def _allowed_methods(request: Request) -> str:
    """Starlette names only the methods of the first route at a path."""
    return ", ".join(
        method
        for method in ("GET", "HEAD", "POST", "DELETE")
        for scope in [{**request.scope, "method": method.replace("HEAD", "GET")}]
        if any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)
    )
