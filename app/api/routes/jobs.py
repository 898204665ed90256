"""/v1/jobs: work that survives a restart."""

import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api import openapi
from app.api.downloads import requested_view, require_suited, result_response
from app.api.hangup import cancel_on_hangup
from app.api.intake import receive_upload
from app.api.kinds import NAMES
from app.api.query import parse_query
from app.api.routes import service_of
from app.api.schemas import Job, JobPage, JobPageQuery, JobQuery
from app.errors import MOST_QUOTED, ServiceError
from app.jobs.ids import is_id
from app.jobs.tables import records
from app.jobs.workspace import Workspace
from solver.kinds import KINDS, Kind

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=openapi.errors(401, 403, 422, 503))

_LONGEST_WAIT_SECONDS = 3600
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:$|[,;])', re.IGNORECASE)
_PREFER = openapi.header("Prefer", "`wait=N` holds the answer until the job ends, or N seconds.")
_IDEMPOTENCY = openapi.header("Idempotency-Key", "Repeating the request returns the same job.")
_LOCATION = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}


def _add_submit_route(kind: Kind) -> None:
    @router.post(
        NAMES[kind].job_path.removeprefix(router.prefix),
        name=NAMES[kind].job_operation,
        status_code=202,
        responses={202: {"headers": _LOCATION}, **openapi.UPLOAD_ERRORS, **openapi.errors(429)},
        openapi_extra={
            "requestBody": openapi.request_body(kind),
            "parameters": [_IDEMPOTENCY, *openapi.query_parameters(JobQuery)],
        },
    )
    async def submit(request: Request, response: Response) -> Job:
        """Check the work and queue it. The answer comes once the job and its input are durable."""
        service, owner, name = service_of(request), request.state.owner, _job_name(request)
        key = request.headers.get("idempotency-key") or None
        service.backend.folder.require_space()
        await service.require_room(owner, key)
        async with Workspace(service.backend.folder) as space:
            upload = await receive_upload(request, service.backend, space)
            job = await service.submit(owner, kind, upload, space, name, key)
        _note(request, job.id)
        response.headers["Location"] = f"{router.prefix}/{job.id}"
        return Job.model_validate(job)


for _kind in NAMES:
    _add_submit_route(_kind)


@router.get("")
async def list_jobs(request: Request, query: Annotated[JobPageQuery, Query()]) -> JobPage:
    """Your jobs, newest first."""
    found = await service_of(request).database.run(
        records.page, request.state.owner, query.state, query.cursor, query.limit + 1
    )
    jobs = [Job.model_validate(job) for job in found[: query.limit]]
    return JobPage(jobs=jobs, next=jobs[-1].id if len(found) > query.limit else None)


@router.get("/{id}", responses=openapi.errors(404), openapi_extra={"parameters": [_PREFER]})
async def get_job(request: Request, id: str) -> Job:
    """A job's state and progress."""
    return Job.model_validate(await _wait_as_preferred(request, id))


@router.get(
    "/{id}/result",
    responses=openapi.result_response(*NAMES) | openapi.errors(404, 409, 507),
    openapi_extra={"parameters": [_PREFER, *openapi.result_parameters(*NAMES)]},
)
async def get_job_result(request: Request, id: str) -> Response:
    """The result of a job that has succeeded."""
    service, view = service_of(request), requested_view(request)
    job = await _wait_as_preferred(request, id)
    require_suited(view, KINDS[job.kind])
    async with Workspace(service.backend.folder) as space:
        return result_response(await service.result(request.state.owner, job, view, space), view)


@router.post("/{id}/cancel", responses=openapi.errors(404, 507))
async def cancel_job(request: Request, id: str) -> Job:
    """Stop a job. One that has already ended stays as it is."""
    _note(request, id)
    return Job.model_validate(await service_of(request).cancel(request.state.owner, id))


@router.delete("/{id}", status_code=204, responses=openapi.errors(404, 507))
async def delete_job(request: Request, id: str) -> None:
    """Stop a job, and forget it and its result."""
    _note(request, id)
    await service_of(request).delete(request.state.owner, id)


def _job_name(request: Request) -> str | None:
    for name in request.query_params.keys() - JobQuery.model_fields.keys():
        quoted = name[:MOST_QUOTED]
        detail = f"Unknown query parameter {quoted!r}; a job's options go in the body."
        raise ServiceError(422, detail, quoted)
    return parse_query(JobQuery, request).name or None


async def _wait_as_preferred(request: Request, job_id: str) -> records.Job:
    _note(request, job_id)
    # RFC 7240: the first of repeated preferences counts, and one that is not understood is ignored.
    wait = _WAIT.search(",".join(request.headers.getlist("prefer")))
    seconds = min(float(wait[1]), _LONGEST_WAIT_SECONDS) if wait else 0
    with cancel_on_hangup(request):
        return await service_of(request).wait(request.state.owner, job_id, seconds)


def _note(request: Request, job_id: str) -> None:
    if is_id(job_id):
        request.state.notes["job_id"] = job_id
