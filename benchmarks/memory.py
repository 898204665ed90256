"""The memory of running processes."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

MIB = 2**20
_POLL_SECONDS = 0.002


def private_bytes(process):
    """Anonymous memory: mapped files, which the system can drop at will, do not count."""
    with suppress(psutil.Error):
        memory = process.memory_info()
        return memory.rss - memory.shared
    return 0


def peak_private(processes, action):
    """The private memory of `processes` before `action`, its peak, and the action's result."""
    before = peak = sum(map(private_bytes, processes))
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(action)
        while not future.done():
            peak = max(peak, sum(map(private_bytes, processes)))
            time.sleep(_POLL_SECONDS)
    return before, peak, future.result()
