"""The simulated relays on a real interface, in real time."""

import contextlib
import math
import threading
import time
from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from hil.errors import BenchError, Refused
from instruments.iec61850.network import lead_over_s
from instruments.iec61850.port import SENDING_ONLY, Stamped, system_time_s
from instruments.iec61850.system import open_port, raise_priority
from instruments.sim.digital.publisher import Publisher
from instruments.sim.digital.subscriber import Subscriber
from instruments.sim.station import Station
from profiles.substation.frames import GOOSE, SAMPLED_VALUES, FrameError
from profiles.substation.goose import decode_goose
from profiles.substation.sampled_values import as_rows
from profiles.waveform import Waveform

INPUT_DELAY_S = 0.025  # the relay sees each sample this late, which gives it time to process it
LEAST_TIME_TO_LIVE_S = 0.5

_BATCH_S = 0.012
_PROCESSING_S = 0.004
_LISTEN_S = 1.2
_BUFFER_S = 600
_PRIORITY = 20


class OnTheWire:
    """A GOOSE frame that would leave later than `max_delay_s` is dropped, so that the shot is repeated."""

    def __init__(
        self,
        station: Station,
        interface: str,
        subscriber: Subscriber,
        publishers: Sequence[Publisher],
        max_delay_s: float,
    ) -> None:
        self._station, self._subscriber, self._publishers = station, subscriber, publishers
        self._max_delay_s, self._rate_hz = max_delay_s, subscriber.settings.rate_hz
        self._lead_s = lead_over_s(station.rig.clock)
        self._heard_s = -math.inf
        self._due: list[tuple[float, int, bytes]] = []
        self._queued = 0
        self._listen_first(interface)
        self._out = station.keep(open_port(interface, SENDING_ONLY))
        self._in = station.keep(open_port(interface, SAMPLED_VALUES))
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def outputs_on(self) -> bool:
        return system_time_s() - self._heard_s < 4 * _BATCH_S

    def close(self) -> None:
        self._closing.set()
        self._thread.join(5)

    def _listen_first(self, interface: str) -> None:
        ours = {
            key for each in self._publishers for key in (each.message.gocb_ref, each.message.header.app_id)
        }
        with contextlib.closing(open_port(interface, GOOSE)) as port:
            time.sleep(_LISTEN_S)
            for _, frame in port.receive():
                with contextlib.suppress(FrameError):
                    message = decode_goose(frame)
                    if ours & {message.gocb_ref, message.header.app_id}:
                        raise Refused(
                            f"{message.gocb_ref!r} already has the simulated relay's name or APPID on "
                            f"{interface}; use a port with nothing else on it"
                        )

    def _run(self) -> None:
        raise_priority(_PRIORITY)
        self._begin(math.floor(system_time_s() * self._rate_hz))
        while not self._closing.is_set():
            next_s = system_time_s() + _BATCH_S
            with self._station.rig.lock:
                self._process()
            while self._due and self._due[0][0] < max(next_s, system_time_s()) + _PROCESSING_S:
                at_s, _, frame = heappop(self._due)
                time.sleep(max(0.0, at_s - system_time_s()))
                if system_time_s() - at_s <= self._max_delay_s:
                    with contextlib.suppress(OSError):  # as with a cable that is out
                        self._out.send(frame)
            time.sleep(max(_BATCH_S / 4, next_s - system_time_s()))

    def _bench_s(self, sample: int) -> float:
        return sample / self._rate_hz - self._lead_s + INPUT_DELAY_S

    def _begin(self, sample: int) -> None:
        """The relays get one long waveform, which is filled in as the frames come."""
        names, count = self._subscriber.names, _BUFFER_S * self._rate_hz
        self._first = self._done = sample
        self._values, self._heard = np.zeros((len(names), count), np.float32), np.zeros(count, bool)
        rows = {
            name: row for name, row in zip(names, self._values, strict=True) if name in self._station.channels
        }
        self._station.rig.play(Waveform(self._rate_hz, rows), self._bench_s(sample))

    def _process(self) -> None:
        given_up = math.floor((system_time_s() - self._max_delay_s) * self._rate_hz) - 16
        if self._done - self._first > len(self._heard) * 0.9:
            self._begin(self._done)
        with contextlib.suppress(BenchError):
            self._store([each for each in self._in.receive() if self._subscriber.wants(each[1])])
        start, stop = self._done - self._first, min(max(self._done, given_up) - self._first, len(self._heard))
        stop += int(np.append(self._heard[stop : stop + self._rate_hz], False).argmin())
        self._subscriber.blank(self._done, self._heard[start:stop], self._values[:, start:stop])
        self._done = self._first + stop
        for position in self._station.positions:
            position.relay.grow(self._bench_s(self._done))
        for publisher in self._publishers:
            for at_s, frame in publisher.frames_until(self._bench_s(self._done - 4)):
                self._queued += 1
                heappush(self._due, (at_s + self._lead_s, self._queued, frame))

    def _store(self, frames: list[Stamped]) -> None:
        frames = [each for each in frames if len(each[1]) == len(frames[-1][1])]
        if not frames:
            return
        rate_hz, self._heard_s = self._rate_hz, frames[-1][0]
        counts, values = self._subscriber.decode(as_rows([frame for _, frame in frames]))
        asdus = len(counts) // len(frames)
        arrivals = np.repeat([math.floor(stamp_s * rate_hz) for stamp_s, _ in frames], asdus)
        late = (arrivals - counts + rate_hz // 2) % rate_hz - rate_hz // 2
        places = arrivals - late - self._first
        kept = (counts >= 0) & (late <= self._max_delay_s * rate_hz + asdus)
        kept &= (places >= self._done - self._first) & (places < len(self._heard))
        self._heard[places[kept]], self._values[:, places[kept]] = True, values[:, kept]
