"""One function over many items, on all cores."""

import contextlib
import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_WORKERS = 61  # all that Windows can wait on


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    workers: int | None = None,
    ahead: int | None = None,
) -> Generator[Result, None, None]:
    """Yield `function(item)` for each item, in order, with the same results on any number of cores.

    Workers are spawned, as on Windows: the function must be importable (or a `partial` of one that is), and
    a script that calls this needs its `if __name__ == "__main__"`. Each takes about a second to start,
    so pass `workers=1`, which runs in this process, for less work than that. `ahead` bounds the results
    that wait for the caller, where they are large.
    """
    workers = min(workers or core_count(), len(items), _MOST_WORKERS)
    if workers <= 1:
        yield from map(function, items)
        return
    pool = _pool(workers)
    try:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if ahead is not None and len(pending) > workers + ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def meanwhile(function: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Run it on another core, if there is one, while the block runs. Gives the call that waits for it."""
    if core_count() == 1:
        yield function
        return
    with _pool(1) as pool:
        yield pool.submit(function).result


def _pool(workers: int) -> ProcessPoolExecutor:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or each worker's threads spin on the others' cores
    return ProcessPoolExecutor(workers, get_context("spawn"), initializer=_leave_ctrl_c_to_the_parent)


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
