"""Sends ready-made frames at their times, and measures how late each one left.

It is a process of its own, since a thread would wait milliseconds at a time for the interpreter. It
sends only what it was given, and ends with its connection: so the stream ends however the run does.
"""

import contextlib
import itertools
import json
import mmap
import os
import signal
import socket
import sys
import threading
import time
from typing import NamedTuple

from hil.errors import BenchError, Refused
from instruments.iec61850.messages import BLOCKS_A_SECOND, LOST_US, Fields, due_s, reply_line
from instruments.iec61850.port import SENDING_ONLY, Port, system_time_s
from instruments.iec61850.system import open_port, raise_priority

_PRIORITY = 40  # below the kernel's interrupt threads
_BIN_US, _BINS = 2, 1000
_LONGEST_SLEEP_S = 0.01
_STALE_S = 0.4  # any later, and its smpCnt could be taken for the next second's


class _Segment(NamedTuple):
    """Frames `first` up to `stop` are the `rows` frames at `offset`, over and over."""

    first: int
    stop: int
    frames: mmap.mmap | bytes
    offset: int
    rows: int


class Sender:
    def __init__(self, port: Port, rate_hz: int, asdus: int, width: int, max_delay_s: float) -> None:
        self._port, self._rate_hz, self._asdus, self._width = port, rate_hz, asdus, width
        self._max_delay_s = max_delay_s
        self._lock, self._work = threading.Lock(), threading.Event()
        self._segments: list[_Segment] = []
        self._next = 0
        self._worst_us: dict[int, int] = {}  # by block
        self._bins = [0] * (_BINS + 1)
        self._error = ""
        self._real_time = False

    def run(self) -> None:
        self._real_time = raise_priority(_PRIORITY)
        while self._work.wait():
            self._send_while_due()

    def _send_while_due(self) -> None:
        rate_hz, asdus, width, lock = self._rate_hz, self._asdus, self._width, self._lock
        worst_us, bins, before_s = self._worst_us, self._bins, system_time_s()
        while True:
            with lock:
                if not self._segments:
                    return self._work.clear()
                first, stop, frames, offset, rows = self._segments[0]
                number = self._next = max(self._next, first)
                if number >= stop:
                    del self._segments[0]
                    continue
                at_s, now_s = due_s(number, rate_hz, asdus), system_time_s()
                block = int(at_s * BLOCKS_A_SECOND)
                if now_s < before_s - self._max_delay_s:
                    worst_us[block], self._error = LOST_US, "the computer's clock was set back"
                before_s = now_s
                if now_s >= at_s:
                    start = offset + (number - first) % rows * width
                    late_us = self._send(frames[start : start + width], at_s, now_s)
                    bins[min(late_us // _BIN_US, _BINS)] += 1
                    if late_us > worst_us.get(block, -1):
                        worst_us[block] = late_us
                    self._next += 1
                    at_s += asdus / rate_hz
            if (left_s := at_s - system_time_s()) > 0:
                time.sleep(min(left_s, _LONGEST_SLEEP_S))

    def _send(self, frame: bytes, at_s: float, now_s: float) -> int:
        """Gives the lateness. A stale frame is left out."""
        if now_s - at_s <= _STALE_S:
            try:
                self._port.send(frame)
            except OSError as error:
                self._error = str(error.strerror or error)
                return LOST_US
        return max(0, int(1e6 * (system_time_s() - at_s)))

    def play(self, first: int, parts: list[tuple[int, int]], frames: mmap.mmap | bytes) -> Fields:
        """Each part is a number of rows, and how many frames to send from them."""
        segments, number, offset = [], first, 0
        for rows, count in parts:
            segments.append(_Segment(number, number + count, frames, offset, rows))
            number, offset = number + count, offset + rows * self._width
        with self._lock:
            if due_s(first, self._rate_hz, self._asdus) < system_time_s():
                return {"late": True}
            before = self._segments  # freeing frames takes time, so that happens outside the lock
            kept = [each._replace(stop=min(each.stop, first)) for each in before if each.first < first]
            self._segments, self._next = kept + segments, min(self._next, first)
            self._work.set()
        return {}

    def report(self, from_block: int) -> Fields:
        with self._lock:
            now_s, waiting = system_time_s(), self._segments[:1]
            at_s = due_s(max(self._next, waiting[0].first), self._rate_hz, self._asdus) if waiting else now_s
        worst_us = []
        for block in range(from_block, int(max(now_s, at_s) * BLOCKS_A_SECOND) + 1):
            behind_s = now_s - at_s if block >= int(at_s * BLOCKS_A_SECOND) else 0.0  # a stall going on now
            worst_us.append(max(self._worst_us.get(block, 0), int(1e6 * behind_s)))
        return {"worst_us": worst_us, "error": self._error}

    def statistics(self) -> Fields:
        counts = list(itertools.accumulate(self._bins))
        median = next(place for place, count in enumerate(counts) if 2 * count >= counts[-1])
        return {
            "median_us": (median + 1) * _BIN_US,
            "real_time": self._real_time,
            "cpu_s": time.process_time(),
        }

    def stop(self) -> Fields:
        with self._lock:  # frames are sent under it, so none follows
            self._segments = []
        return {}


def _serve(connection: socket.socket) -> None:
    with connection.makefile("rb") as requests:
        opening = json.loads(requests.readline() or sys.exit())
        try:
            port = open_port(opening["interface"], SENDING_ONLY)
        except BenchError as error:
            failure = {"failure": str(error), "refused": isinstance(error, Refused)}
            return connection.sendall(reply_line(failure))
        sender = Sender(port, *(opening[key] for key in ("rate_hz", "asdus", "width", "max_delay_s")))
        threading.Thread(target=sender.run, daemon=True).start()
        raise_priority(_PRIORITY - 1)  # or it could be put aside while it holds the interpreter
        connection.sendall(reply_line({}))
        for request in map(json.loads, requests):
            action, size = request.pop("action"), request.pop("bytes")
            if size:
                # Mapped memory is filled and freed without holding the interpreter.
                request["frames"] = mmap.mmap(-1, size)
                if requests.readinto(request["frames"]) < size:
                    break
            connection.sendall(reply_line(getattr(sender, action)(**request)))
    return None


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.setswitchinterval(1e-4)
    if sys.platform == "win32":
        connection = socket.fromshare(sys.stdin.buffer.read())
    else:
        connection = socket.socket(fileno=sys.stdin.fileno())
    connection.setblocking(True)
    with contextlib.suppress(OSError, ValueError):
        _serve(connection)
    os._exit(0)  # at once, with no frame sent while the interpreter winds down


if __name__ == "__main__":
    main()
