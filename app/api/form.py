"""Split a multipart body into its parts as it arrives, without copying them."""

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.api.spool import Spool
from app.children.messages import Upload
from app.errors import MOST_QUOTED, ServiceError

_MOST_PARTS = 64
_LONGEST_BOUNDARY = 200
_MOST_HEADER_BYTES = 8192
_MOST_TEXT_BYTES = 2**20


def _malformed(cause: str) -> ServiceError:
    return ServiceError(422, f"The multipart body is malformed: {cause}.")


def _bad_part(status: int, name: str, fault: str) -> ServiceError:
    return ServiceError(status, f"{name[:MOST_QUOTED]} {fault}", name[:MOST_QUOTED])


class Form:
    def __init__(self, content_type: str) -> None:
        self.files: dict[str, Spool] = {}
        self._texts: dict[str, Spool] = {}
        self._headers = bytearray()
        self._name, self._part = "", Spool()
        self._complete = False
        boundary = parse_options_header(content_type)[1].get(b"boundary")
        if not boundary or len(boundary) > _LONGEST_BOUNDARY:
            raise _malformed("its Content-Type names no usable boundary")
        self._parser = MultipartParser(
            boundary,
            {
                "on_part_begin": self._headers.clear,
                "on_header_field": self._add_header_bytes,
                "on_header_value": self._add_header_bytes,
                "on_header_end": lambda: self._headers.extend(b"\n"),
                "on_headers_finished": self._begin_part,
                "on_part_data": self._add_data,
                "on_end": self._end,
            },
        )

    def add(self, chunk: bytes) -> None:
        try:
            if not self._complete:
                self._parser.write(chunk)
        except FormParserError:
            raise _malformed("it does not match the boundary in its Content-Type") from None

    def fill(self, upload: Upload) -> None:
        if not self._complete:
            raise _malformed("it ends before its closing boundary")
        upload.files = {name: part.source() for name, part in self.files.items()}
        for name, part in self._texts.items():
            try:
                upload.texts[name] = b"".join(part.take()).decode()
            except UnicodeDecodeError:
                fault = "is not UTF-8 text. Send it as a file, with a file name."
                raise _bad_part(422, name, fault) from None

    def _add_header_bytes(self, data: bytes, start: int, end: int) -> None:
        self._headers += data[start:end]
        if len(self._headers) > _MOST_HEADER_BYTES:
            raise _malformed(f"a part has more than {_MOST_HEADER_BYTES} bytes of headers")

    def _begin_part(self) -> None:
        label = b"content-disposition"
        lines = [line for line in self._headers.split(b"\n") if line.lower().startswith(label)]
        options = parse_options_header(bytes(lines[0][len(label) :]))[1] if lines else {}
        if b"name" not in options:
            raise _malformed("a part has no name")
        name = options[b"name"].decode(errors="replace")
        if name in self.files or name in self._texts:
            raise _bad_part(422, name, "is given twice; give it once.")
        if len(self.files) + len(self._texts) >= _MOST_PARTS:
            raise ServiceError(413, f"The form has more parts than the limit of {_MOST_PARTS}.")
        self._name, self._part = name, Spool()
        (self.files if b"filename" in options else self._texts)[name] = self._part

    def _add_data(self, data: bytes, start: int, end: int) -> None:
        self._part.add(memoryview(data)[start:end] if type(data) is bytes else data[start:end])
        if self._part.size > _MOST_TEXT_BYTES and self._name in self._texts:
            raise _bad_part(
                413,
                self._name,
                f"is text of more than {_MOST_TEXT_BYTES:,} bytes, the limit for a part with no "
                "file name. Send it as a file.",
            )

    def _end(self) -> None:
        self._complete = True
