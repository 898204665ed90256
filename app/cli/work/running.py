"""The course of a command: read the flags, do the work here or on a server, save and print."""

from pathlib import Path

import click

from app.cli.work import saving
from app.cli.work.display import Display
from app.cli.work.request import read_request
from app.cli.work.summary import summary
from app.cli.work.text import as_advice
from app.formats.write import result_bytes
from solver.kinds import Kind


def run(
    kind: Kind,
    arguments: dict[str, str | None],
    *,
    url: str | None,
    api_key: str | None,
    name: str | None,
    as_json: bool,
    output: Path | None,
    **fields: str | bool | None,
) -> None:
    if output:
        saving.require_writable(output)
    request = read_request(kind, arguments, fields)
    with Display(request.whole_number("max_iterations")) as display:
        if url is None:
            from app.cli.work.local import run_here

            answer = run_here(request, display)
        else:
            from app.cli.work.remote import run_there

            answer = run_there(request, display, url, api_key, name)
    if output:
        saving.save(answer, output)
    if as_json:
        click.echo(result_bytes(answer, "json"))
        return
    click.echo(summary(answer))
    for warning in answer.result.warnings:
        click.echo(f"Warning: {as_advice(warning)}", err=True)
