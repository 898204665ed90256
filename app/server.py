"""Start a service process, and stop it in good order."""

import asyncio
import ctypes
import gc
import ipaddress
import os
import platform
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import uvicorn

from app.api.application import create_app
from app.api.connection import connection_class
from app.jobs.backend import Backend
from app.jobs.node import DRAIN_SECONDS, Node
from app.jobs.service import Service
from app.logs import configure_logs, log
from app.settings import Settings, StartupError

_EXIT_SECONDS = 4 * DRAIN_SECONDS
_KEEP_ALIVE_SECONDS = 75  # longer than clients and proxies keep a connection
_BACKLOG = 2048
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MALLOC_BYTES = {_M_MMAP_THRESHOLD: 4 * 2**20, _M_TRIM_THRESHOLD: 32 * 2**20}


def run(settings: Settings, host: str, port: int | None, workers: int, *, serves_api: bool) -> None:
    """Until SIGTERM. A process that does not serve the API answers only probes at `port`."""
    configure_logs()
    _reuse_freed_memory()
    with (
        nullcontext() if port is None else _bind(host, port) as listener,
        asyncio.Runner(loop_factory=_fastest_loop()) as runner,
    ):
        runner.run(_run_node(Backend(settings), listener, workers, serves_api))


def _fastest_loop() -> Callable[[], asyncio.AbstractEventLoop]:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop
    return uvloop.new_event_loop


async def _run_node(
    backend: Backend, listener: socket.socket | None, workers: int, serves_api: bool
) -> None:
    node = Node(backend, workers, serves_api=serves_api)
    _stop_on_signals(node)
    async with node.running():
        await asyncio.gather(node.drain(), *([_serve(node, listener)] if listener else []))


async def _serve(node: Node, listener: socket.socket) -> None:
    settings = node.backend.settings
    config = uvicorn.Config(
        create_app(Service(node)),
        http=connection_class(settings.upload_stall_seconds),
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=DRAIN_SECONDS,
    )
    server = _Server(config)

    async def stop_intake() -> None:
        await node.stopping.wait()
        server.should_exit = True

    host, port = listener.getsockname()[:2]
    announce(host, port, settings, serves_api=node.serves_api)
    gc.freeze()  # or each full collection stalls the requests under way
    await asyncio.gather(server.serve([listener]), stop_intake())


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise the signal again when it ends, before jobs are handed back."""
        yield


def _stop_on_signals(node: Node) -> None:
    def stop(number: signal.Signals) -> None:
        node.stopping.set()
        # A thread stuck on a dead database or bucket would hold up the exit; nothing depends on it.
        last_resort = threading.Timer(_EXIT_SECONDS, os._exit, [1])
        last_resort.daemon = True
        last_resort.start()
        if number == signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)  # a second Ctrl-C does not wait

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop, number)


def _reuse_freed_memory() -> None:
    """By default glibc returns each buffer of an upload to the kernel and faults in the next,
    which takes a third of the time to receive it."""
    if platform.libc_ver()[0] == "glibc":
        for parameter, size in _MALLOC_BYTES.items():
            ctypes.CDLL(None).mallopt(parameter, size)


def _bind(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        raise StartupError(
            f"Cannot listen on {host}:{port}; see --host and --port: {error}"
        ) from None
    # Connections inherit this. asyncio's own loop would not set it, and each answer wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def announce(host: str, port: int, settings: Settings, *, serves_api: bool = True) -> None:
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    log.info("listening", url=url, data_dir=str(settings.data_dir))
    if serves_api and not settings.api_keys and not ipaddress.ip_address(host).is_loopback:
        log.warning("open to the network with no key: set NNLS_API_KEYS", url=url)
