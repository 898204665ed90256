"""Bring text to UTF-8, so that the readers of text know one encoding."""

import codecs
from collections.abc import Iterator

from app.formats.source import Source, blocks_of

_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_MARK_BYTES = tuple(_MARKS)
FALLBACK = "cp1252"


def evident_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 give away."""
    if head.startswith(_MARK_BYTES):
        return next(name for mark, name in _MARKS.items() if head.startswith(mark))
    if b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
            return "utf-16-be" if even > odd else "utf-16-le"
    return None


def head_text(source: Source) -> str:
    """The start of the file as text, good enough to tell its format."""
    return source.head.decode(evident_encoding(source.head) or "latin-1", "ignore")


def as_utf8(source: Source) -> Source:
    """Convert from an evident or a given encoding. Other content is left as it is."""
    encoding = evident_encoding(source.head) or source.options.encoding
    return source if encoding is None else source.unpacked(_recode(source, encoding))


def is_utf8(source: Source) -> bool:
    try:
        with source.open() as stream:
            for _ in codecs.iterdecode(blocks_of(stream), "utf-8"):
                pass
    except UnicodeError:
        return False
    return True


def _recode(source: Source, encoding: str) -> Iterator[bytes]:
    try:
        with source.open() as stream:
            for text in codecs.iterdecode(blocks_of(stream), encoding):
                yield text.replace("\ufeff", "").encode()
    except UnicodeError:
        # No option overrides what the file itself marks.
        mend = "" if evident_encoding(source.head) else ", or set encoding to the right one"
        raise source.error(
            f"is not valid {encoding.removesuffix('-sig')} text; save it as UTF-8{mend}."
        ) from None
