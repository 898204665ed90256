"""`nnls serve` and `nnls worker`."""

import gc
import os

import click

_DEFAULT_WORKERS = 2  # a lone solve uses every core, so more only helps with many at once
_MOST_WORKERS = 256
_PORT = click.IntRange(0, 2**16 - 1)


@click.command(context_settings={"show_default": True})
@click.option("--host", default="127.0.0.1", help="The address to listen on.")
@click.option("--port", default=8000, type=_PORT, help="0 picks a free one.")
@click.option(
    "--workers",
    default=_DEFAULT_WORKERS,
    type=click.IntRange(0, _MOST_WORKERS),
    help="How many large solves run at once; 0 is the API alone.",
)
def serve(host: str, port: int, workers: int) -> None:
    """Run the HTTP API and its workers.

    Settings come from NNLS_* environment variables.
    """
    _run(host, port, workers, serves_api=True)


@click.command(context_settings={"show_default": True})
@click.option(
    "--workers",
    default=_DEFAULT_WORKERS,
    type=click.IntRange(1, _MOST_WORKERS),
    help="How many large solves run at once.",
)
@click.option("--host", default="127.0.0.1", help="The address for --port.")
@click.option(
    "--port",
    type=_PORT,
    help="Answer /healthz, /readyz and /metrics here; 0 picks a free one.",
)
def worker(workers: int, host: str, port: int | None) -> None:
    """Run jobs from a shared queue, with no API.

    Give it the same NNLS_DATABASE_URL and NNLS_STORAGE_URL, or NNLS_DATA_DIR, as the API.
    """
    _run(host, port, workers, serves_api=False)


def _run(host: str, port: int | None, workers: int, *, serves_api: bool) -> None:
    if os.name != "posix":  # the service needs flock, signals and inherited sockets
        raise click.ClickException("The service does not run on Windows. Use WSL, or the image.")
    # Imported late, so that other commands, and a bad setting, do not wait for the libraries.
    from app.settings import StartupError, load_settings

    try:
        settings = load_settings()
        gc.disable()  # imports leave little garbage, and looking for it takes a sixth of their time
        from app.server import run

        gc.freeze()
        gc.enable()
        run(settings, host, port, workers, serves_api=serves_api)
    except StartupError as error:
        raise click.ClickException(str(error)) from None
