"""How much a file may make the server hold, and the error for going past it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# A solve keeps about this many float64 values for each row and column, however sparse A is.
_VECTORS_PER_AXIS = 16
BYTES_PER_ENTRY = 16  # of a sparse matrix: its value and its indices


class TooLargeError(ValueError):
    """The content may be sound, but is beyond a limit. The message names the setting."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


@dataclass(frozen=True)
class ReadLimits:
    max_bytes: int = 16 * 2**30  # after decompression, and for declared shapes

    def require_bytes(self, field: str, size: int, cause: str) -> None:
        if size > self.max_bytes:
            raise TooLargeError(
                f"{field} {cause}, which is over the limit of {self.max_bytes:,} bytes. "
                "Send less, or raise NNLS_MAX_UPLOAD_BYTES on the server.",
                field,
            )

    def require_dense(self, field: str, shape: Sequence[int], itemsize: int = 8) -> None:
        # An axis of length 0 must not hide a huge one beside it.
        size = math.prod(max(int(length), 1) for length in shape) * itemsize
        if size > self.max_bytes:
            self.require_bytes(field, size, f"has shape {tuple(shape)} and needs {size:,} bytes")

    def require_sparse(self, field: str, shape: Sequence[int], entries: int) -> None:
        size = 8 * _VECTORS_PER_AXIS * sum(map(int, shape)) + BYTES_PER_ENTRY * entries
        cause = f"has shape {tuple(shape)} with {entries:,} entries and needs {size:,} bytes"
        self.require_bytes(field, size, cause)
