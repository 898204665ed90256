"""Users' text on a terminal."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

_INTERRUPTED = 130  # as a shell reports Ctrl-C
_ADVICE = re.compile(r"\b([Ss]et) ([a-z]+(?:_[a-z]+)*)=(?=\S)")


def printable(text: str) -> str:
    """One line, with control characters spelt out so that the terminal does not obey them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def as_advice(message: str) -> str:
    """An error or a warning as one line, with `set skip_rows=2` spelt as the flag that does it."""
    return printable(_ADVICE.sub(lambda m: f"{m[1]} --{m[2].replace('_', '-')} ", message))


def tolerate_any_encoding() -> None:
    """Spell out a sign or a label that the terminal's encoding lacks, rather than fail on it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


class Failure(click.ClickException):
    """An error as one line, whatever file names or cells it quotes."""

    def __init__(self, message: str) -> None:
        super().__init__(as_advice(message))


class BadUsage(Failure):
    exit_code = 2


@contextmanager
def one_line_errors() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        click.echo(printable(str(interrupt)) or "Interrupted.", err=True)
        raise SystemExit(_INTERRUPTED) from None
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        raise Failure(message) from None
