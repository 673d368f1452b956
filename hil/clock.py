"""The time that a bench runs on."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Protocol

_SLICE_S = 0.1
_stop_asked: ContextVar[Callable[[], bool] | None] = ContextVar("stop_asked", default=None)


@contextlib.contextmanager
def stopping_when(asked: Callable[[], bool] | None) -> Iterator[None]:
    """Signals reach only the main thread. Here, any wait on a clock can end as with Ctrl-C."""
    token = _stop_asked.set(asked)
    try:
        yield
    finally:
        _stop_asked.reset(token)


def heed_stop() -> None:
    if (asked := _stop_asked.get()) and asked():
        _stop_asked.set(None)  # cleaning up must be able to wait
        raise KeyboardInterrupt


class Clock(Protocol):
    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None:
        """Let bench time pass. A negative duration is no wait."""


class RealClock:
    def now_s(self) -> float:
        return time.perf_counter()  # monotonic() ticks every 16 ms on Windows

    def sleep(self, duration_s: float) -> None:
        until_s = self.now_s() + duration_s
        heed_stop()
        while (left_s := until_s - self.now_s()) > 0:
            time.sleep(min(left_s, _SLICE_S))
            heed_stop()


class VirtualClock:
    """Moves only when someone sleeps on it. The runner and the simulators share one."""

    def __init__(self) -> None:
        self._now_s = 0.0
        self._lock = threading.Lock()

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        heed_stop()
        with self._lock:
            self._now_s += max(0.0, duration_s)

    def wind_back(self, to_s: float) -> None:
        with self._lock:
            self._now_s = to_s


def side_by_side(clock: Clock, tasks: Sequence[Callable[[], None]]) -> None:
    """Run the tasks over the same stretch of time: in threads, or in turn if the clock can be wound back."""
    wind_back = getattr(clock, "wind_back", None)
    if len(tasks) > 1 and wind_back is None:
        return _in_threads(tasks)
    began_s = ended_s = clock.now_s()
    for number, task in enumerate(tasks):
        if number and wind_back:
            wind_back(began_s)
        task()
        ended_s = max(ended_s, clock.now_s())
    if len(tasks) > 1:
        clock.sleep(ended_s - clock.now_s())
    return None


def _in_threads(tasks: Sequence[Callable[[], None]]) -> None:
    abandoned = threading.Event()

    def run(task: Callable[[], None]) -> None:
        with stopping_when(abandoned.is_set):
            task()

    pool = ThreadPoolExecutor(len(tasks))
    try:
        waiting = {pool.submit(run, task) for task in tasks}
        while waiting:
            done, waiting = wait(waiting, _SLICE_S, FIRST_EXCEPTION)
            for each in done:
                each.result()
            heed_stop()
    finally:
        abandoned.set()
        pool.shutdown(wait=False)  # switching off must not wait for a link that hangs
