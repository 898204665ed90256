"""Passes on a Dask scheduler. Results are merged by its workers, so the caller receives one."""

import itertools
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any

from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.task_spec import Task, TaskRef

from solver.shards.dask_inputs import Graph, Inputs, Source, inputs_of, source_of
from solver.shards.passes import Pass, T, folded, never
from solver.shards.stack import is_dask

_POLL_SECONDS = 0.1


class OnDask:
    def __init__(
        self, arrays: Mapping[str, Any], spans: Sequence[slice], client: Any = None
    ) -> None:
        """Without a `client` the scheduler is the one that the arrays' `compute` would use."""
        self._arrays, self._spans = arrays, spans
        lazy = [array for array in arrays.values() if is_dask(array)]
        self._get = get_scheduler(scheduler=client, collections=lazy)
        owner = getattr(self._get, "__self__", None)
        self._client = owner if hasattr(owner, "submit") else None
        self._sources: dict[str, Source] = {}
        self._inputs: dict[tuple[str, ...], Inputs] = {}

    def run(self, work: Pass[T]) -> T:
        work.checkpoint()
        inputs, token = self._inputs_for(tuple(work.reads)), uuid.uuid4().hex
        leaves = [(f"nnls-block-{token}", number) for number in range(len(self._spans))]
        graph, merges = dict(inputs.shared), itertools.count()

        def leaf(number: int) -> Hashable:
            key, own = leaves[number], inputs.own[number]
            blocks = (self._sources[name].arguments[number] for name in work.reads)
            task = Task(
                key, partial(_on_block, work.task, self._spans[number], work.reads), *blocks
            )
            graph[key] = Task.fuse(*own, task, key=key) if own else task
            return key

        def node(parts: Iterator[Hashable]) -> Hashable:
            key = f"nnls-merge-{token}", next(merges)
            graph[key] = Task(key, partial(_merged, work.merge), *map(TaskRef, parts))
            return key

        root = folded(range(len(leaves)), leaf, node)
        work.on_progress(0, len(leaves))
        result: T = (self._on_cluster if self._client else self._locally)(graph, root, leaves, work)
        return result

    def _inputs_for(self, names: tuple[str, ...]) -> Inputs:
        if names not in self._inputs:
            for name in {*names} - self._sources.keys():
                self._sources[name] = source_of(self._arrays[name], self._spans, self._client)
            sources = [self._sources[name] for name in names]
            self._inputs[names] = inputs_of(sources, len(self._spans))
        return self._inputs[names]

    def _locally(
        self, graph: Graph, root: Hashable, leaves: Sequence[Hashable], work: Pass[T]
    ) -> Any:
        left = set(leaves)

        def after_task(key: Hashable, *_: object) -> None:
            left.discard(key)
            work.on_progress(len(leaves) - len(left), len(leaves))
            if left:
                work.checkpoint()

        hooks = [*Callback.active, (None, None, None, after_task, None)]
        return self._get(graph, [root], callbacks=hooks)[0]

    def _on_cluster(
        self, graph: Graph, root: Hashable, leaves: Sequence[Hashable], work: Pass[T]
    ) -> Any:
        """The scheduler drops what nobody holds a future for: results once merged, and all of a
        pass that ends early."""
        others = [key for key in leaves if key != root]
        whole, *left = self._get(graph, [root, *others], sync=False)
        try:
            while True:
                try:
                    whole.exception(_POLL_SECONDS)  # waits, and raises none of the tasks' errors
                    break
                except TimeoutError as error:
                    # Dask keeps it in a cycle, which would keep our rows on the cluster.
                    error.__traceback__ = None
                    left = [future for future in left if not future.done()]
                    work.on_progress(len(others) - len(left), len(leaves))
                    work.checkpoint()
            work.on_progress(len(leaves), len(leaves))
            return whole.result()
        finally:
            for future in (whole, *left):
                future.release()


def _on_block(task: Callable[..., T], rows: slice, names: Sequence[str], *blocks: Any) -> T:
    return task(rows, dict(zip(names, blocks, strict=True)), never)


def _merged(merge: Callable[[T, T], T], *parts: T) -> T:
    return reduce(merge, parts)
