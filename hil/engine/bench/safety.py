"""Keeps signals from leaving an output on, and two runs from sharing a bench."""

import contextlib
import hashlib
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FrameType

from hil.bench import Source
from hil.clock import stopping_when
from hil.errors import BenchError, Refused
from hil.record.lock import Taken, locked

_STOPPING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class OutputsUnconfirmed(Refused):
    """The source did not confirm that its outputs are off."""


@contextlib.contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # signals reach the main thread only
        return
    previous = {number: signal.signal(number, handler) for number in _STOPPING}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


def stop_on_signals() -> contextlib.AbstractContextManager[None]:
    """Turn the first stopping signal into KeyboardInterrupt, and ignore the rest while cleaning up."""
    seen: list[int] = []

    def stop(number: int, _frame: FrameType | None) -> None:
        seen.append(number)
        if len(seen) == 1:
            raise KeyboardInterrupt(signal.Signals(number).name)

    return _handled_by(stop)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold signals, and the operator's stop, back until the block is done."""
    held: list[int] = []
    with _handled_by(lambda number, _frame: held.append(number)), stopping_when(None):
        yield
    if held:
        signal.raise_signal(held[0])


def switch_off(source: Source) -> None:
    with uninterrupted():
        try:
            source.off()
        except BenchError as error:
            raise OutputsUnconfirmed(
                "THE OUTPUTS MAY STILL BE ON: switch the source off by hand before touching the "
                f"wiring. {error}"
            ) from None


@contextlib.contextmanager
def exclusive(addresses: Iterable[str]) -> Iterator[None]:
    """Hold the devices against other runs on this computer. The system frees them if we are killed."""
    with contextlib.ExitStack() as locks:
        for address in sorted({address.lower() for address in addresses}):
            name = f"relay-hil-{hashlib.sha256(address.encode()).hexdigest()[:20]}.lock"
            try:
                locks.enter_context(locked(Path(tempfile.gettempdir()) / name))
            except Taken:
                raise BenchError(f"another run is using {address}; wait until it has finished") from None
        yield
