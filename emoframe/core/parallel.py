"""Running calls in other processes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from emoframe.core.errors import InputError, first_line
from emoframe.core.system.limits import cores


def in_workers(calls: Sequence[Callable[[], Any]], workers: int) -> Iterator[Any]:
    """The calls' results in order, from spawned processes that divide the cores."""
    from joblib import Parallel, delayed, parallel_config

    workers = min(workers, len(calls))
    try:
        with parallel_config("loky", inner_max_num_threads=max(1, cores() // workers)):
            yield from Parallel(workers, return_as="generator")(delayed(call)() for call in calls)
    except BrokenExecutor as error:
        raise InputError(
            "A worker process died, most often for lack of memory. Finished work is kept: run "
            f"the command again, with workers=1. ({first_line(error)})"
        ) from error
