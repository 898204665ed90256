"""The one exception that carries a refusal from any layer, or process, to the client."""

import errno
from http import HTTPStatus
from typing import Any

from app.formats import TooLargeError
from solver import ProblemError

MOST_QUOTED = 60  # characters of a caller's text that an error repeats


class ServiceError(Exception):
    """`status` is the HTTP status; `detail` gives the cause and the mend."""

    def __init__(self, status: int, detail: str, field: str | None = None) -> None:
        super().__init__(status, detail, field)
        self.status, self.detail, self.field = status, detail, field

    @property
    def is_temporary(self) -> bool:
        return self.status in (429, 503, 507)

    def as_problem(self) -> dict[str, Any]:
        """RFC 9457 problem details."""
        return {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
            "field": self.field,
        }


def disk_full() -> ServiceError:
    return ServiceError(
        507,
        "The server's disk is full, or this would leave less than NNLS_MIN_FREE_BYTES free. "
        "Delete jobs or matrices, or try again later.",
    )


def storage_unavailable() -> ServiceError:
    return ServiceError(503, "The server cannot reach its storage. Try again shortly.")


def explain(error: BaseException) -> ServiceError | None:
    """What to tell the client about `error`; None if it is a fault of ours."""
    match error:
        case ServiceError():
            return error
        case TooLargeError():
            return ServiceError(413, str(error), error.field)
        case ProblemError():
            return ServiceError(422, str(error), error.field)
        case MemoryError():
            return ServiceError(
                413,
                "The server ran out of memory for this problem (see NNLS_MAX_MEMORY_BYTES). "
                "Send a smaller one, or send A as .npy, which is not held in memory.",
            )
        case OSError(errno=errno.ENOSPC | errno.EDQUOT | errno.EFBIG):
            return disk_full()
    return None
