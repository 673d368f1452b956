"""The time that a bench runs on."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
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
