"""Listens for another sender of our stream: with one there, the bus may be live."""

import contextlib

from hil.clock import Clock
from hil.errors import Refused
from instruments.iec61850.network import Listener, Network
from instruments.iec61850.port import EVERY_TYPE, Stamped
from profiles.substation.frames import SAMPLED_VALUES, FrameError, ether_type_of, mac_text
from profiles.substation.sampled_values import Layout, Stream

_POLL_S = 0.1
_MOST_KNOWN = 64


class DuplicateStreamCheck:
    def __init__(self, network: Network, stream: Stream) -> None:
        self._network, self._stream = network, stream
        self._listener: Listener | None = None
        self._harmless: list[Layout] = []

    def listen_first(self, clock: Clock, duration_s: float) -> None:
        """This also hears other programs on this computer. From then on, `check` hears the wire."""
        until_s = clock.now_s() + duration_s
        with contextlib.closing(self._network.listen(EVERY_TYPE)) as listener:
            while (left_s := until_s - clock.now_s()) > 1e-6:
                clock.sleep(min(left_s, _POLL_S))
                self._judge(listener.receive())
        self._listener = self._network.listen(SAMPLED_VALUES, self._stream.header.source)

    def check(self) -> None:
        if self._listener:
            self._judge(self._listener.receive())

    def close(self) -> None:
        listener, self._listener = self._listener, None
        if listener:
            listener.close()

    def _judge(self, frames: list[Stamped]) -> None:
        ours = self._stream
        for _, frame in frames:
            ether_type, at = ether_type_of(frame)
            if ether_type != SAMPLED_VALUES or any(each.fits(frame) for each in self._harmless):
                continue
            if int.from_bytes(frame[at + 2 : at + 4]) == ours.header.app_id:
                raise self._refusal(frame, f"APPID {ours.header.app_id:#06x}")
            with contextlib.suppress(FrameError):
                layout = Layout(frame)
                if any(asdu.sv_id == ours.sv_id for asdu in layout.asdus):
                    raise self._refusal(frame, f"svID {ours.sv_id!r}")
                self._harmless = [layout, *self._harmless[:_MOST_KNOWN]]

    def _refusal(self, frame: bytes, shared: str) -> Refused:
        return Refused(
            f"{mac_text(frame[6:12])} already sends a stream with the {shared} on {self._network.name}, so "
            "this may be a live bus. Connect the relay to this computer alone, or unplug that merging unit"
        )
