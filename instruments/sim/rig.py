"""The wires of the simulated bench: source to relay, start pulse and trip contact to timer."""

import math
import threading
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hil.clock import Clock, RealClock
from instruments.sim.faults import Faults
from profiles.waveform import Waveform


class Terminals(Protocol):
    """The side of a simulated relay that wires reach."""

    def apply(self, waveform: Waveform, start_s: float) -> None: ...

    def cut(self, at_s: float) -> None: ...

    def contact_edges_s(self, output: str, until_s: float) -> Sequence[float]:
        """Each closing and opening in turn, at least as far as `until_s`, if nothing changes."""


@dataclass(frozen=True)
class Miswiring:
    """Mistakes in setting up a bench."""

    swapped: tuple[str, str] | None = None  # two channels, such as ("vb", "vc")
    reversed: str | None = None  # a channel with its leads the wrong way round
    open_lead: str | None = None  # a channel that does not reach the relay
    gain: float = 1.0  # true over declared
    trip_wire_open: bool = False
    normally_closed: bool = False  # the timer is on a contact that opens to trip
    reference_unplugged: bool = False  # the generators' shared 10 MHz
    wrong_model: bool = False  # the relay is not the one in the bench file
    wrong_baud: bool = False
    relay_silent: bool = False


MISWIRINGS = {
    "swapped-phases": Miswiring(swapped=("vb", "vc")),
    "reversed-lead": Miswiring(reversed="vb"),
    "open-lead": Miswiring(open_lead="vc"),
    "double-gain": Miswiring(gain=2.0),
    "open-trip-wire": Miswiring(trip_wire_open=True),
    "contact-polarity": Miswiring(normally_closed=True),
    "no-reference": Miswiring(reference_unplugged=True),
    "wrong-model": Miswiring(wrong_model=True),
    "wrong-baud": Miswiring(wrong_baud=True),
    "no-reply": Miswiring(relay_silent=True),
}


class Pulse(NamedTuple):
    time_s: float
    width_s: float
    rising: bool  # which way its leading edge goes


class Wire(NamedTuple):
    """The contact on one input of a timer."""

    output: str = ""
    relay: int = 0  # its place in `Rig.relays`


def _held(edges_s: Sequence[float], from_s: float, closed: bool) -> list[float]:
    """The edges of a circuit that stays closed, or open, from a time on."""
    before_s = [edge_s for edge_s in edges_s if edge_s < from_s]
    return before_s if len(before_s) % 2 == closed else [*before_s, from_s]


class Rig:
    """Every one of `relays` gets what the source plays. Simulators hold `lock` while they act."""

    def __init__(
        self, relay: Terminals, clock: Clock, faults: Faults | None = None, miswiring: Miswiring | None = None
    ) -> None:
        self.relays = [relay]
        self.inputs = {1: Wire()}
        self.clock = clock
        self.faults = faults or Faults()
        self.miswiring = miswiring or Miswiring()
        self.lock = threading.Condition()
        self.pulses: list[Pulse] = []
        self.shot_s: tuple[float, float] | None = None  # the latest, of a source that stays on between shots
        self._moves: dict[int, list[tuple[float, str]]] = {}  # when an input's leads went to which output
        self._closed = False
        self._wire_faults_s: dict[str, float] = {}  # when each took hold

    def play(self, waveform: Waveform, start_s: float) -> None:
        wrong, channels = self.miswiring, dict(waveform.channels)
        if wrong.swapped:
            swap = dict(zip(wrong.swapped, wrong.swapped[::-1], strict=True))
            channels = {swap.get(name, name): samples for name, samples in channels.items()}
        for name, samples in channels.items():
            scale = wrong.gain * (-1 if name == wrong.reversed else name != wrong.open_lead)
            channels[name] = samples if scale == 1 else samples * np.float32(scale)
        for relay in self.relays:
            relay.apply(Waveform(waveform.rate_hz, channels), start_s)

    def cut(self, at_s: float | None = None) -> None:
        for relay in self.relays:
            relay.cut(self.clock.now_s() if at_s is None else at_s)

    def end_shot(self, at_s: float) -> None:
        if self.shot_s and self.shot_s[0] < at_s < self.shot_s[1]:
            self.shot_s = self.shot_s[0], at_s

    def move_lead(self, number: int, output: str) -> None:
        """Put an input on another output of the same relay, from now on."""
        self._moves.setdefault(number, []).append((self.clock.now_s(), output))

    def output_on(self, number: int) -> str:
        return self._moves[number][-1][1] if number in self._moves else self.inputs[number].output

    def input_edges_s(self, number: int = 1, until_s: float = math.inf) -> Sequence[float]:
        """Each closing and opening of a timer input's circuit in turn. It may close at minus infinity."""
        if (wire := self.inputs.get(number)) is None:
            return []
        edges_s = self.relays[wire.relay].contact_edges_s(wire.output, until_s)
        for moved_s, output in self._moves.get(number, ()):
            if moved_s <= until_s:
                its_s = self.relays[wire.relay].contact_edges_s(output, until_s)
                past = bisect_right(its_s, moved_s)
                edges_s = [*_held(edges_s, moved_s, past % 2 == 1), *its_s[past:]]
        if self.miswiring.trip_wire_open:
            edges_s = []
        elif self.miswiring.normally_closed:
            edges_s = [-math.inf, *edges_s]
        for name, closed in (("stop-unplugged", False), ("contact-closed", True)):
            if self.faults.at(wire.relay).lasts("timer", name):
                fault = next(each for each in self.faults.struck if each.name == name)
                from_s = self.clock.now_s() + fault.later_s if fault.later_s else -math.inf
                from_s = self._wire_faults_s.setdefault(name, from_s)
                edges_s = _held(edges_s, from_s, closed) if fault.timer_input in (None, number) else edges_s
        return edges_s

    def trip_circuit_closed(self, at_s: float, number: int = 1) -> bool:
        return bisect_right(self.input_edges_s(number, at_s), at_s) % 2 == 1

    def trip_circuit_edge_s(
        self, closing: bool, after_s: float, until_s: float, number: int = 1
    ) -> float | None:
        """When an input next closes, or opens. Bounce counts."""
        edges_s = self.input_edges_s(number, until_s)[0 if closing else 1 :: 2]
        return next(
            (edge_s for edge_s in edges_s[bisect_right(edges_s, after_s) :] if edge_s <= until_s), None
        )

    def wait_until(self, due_s: Callable[[], float]) -> None:
        """Block as a device would. In real time, `due_s` is asked again whenever any device has acted."""
        if not isinstance(self.clock, RealClock):
            self.clock.sleep(due_s() - self.clock.now_s())
            return
        while not self._closed and (left_s := due_s() - self.clock.now_s()) > 0:
            self.lock.wait(min(left_s, 1.0))

    def close(self) -> None:
        with self.lock:
            self._closed = True
            self.lock.notify_all()
