"""The simulated relay: from samples to Relay Word bits, targets and a trip contact."""

import math
import random
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hil.bench import TRIP_OUTPUT, Metering, Signal
from hil.clock import Clock
from hil.errors import InputError
from hil.model.elements import Element, evaluate
from hil.model.elements.base import DefiniteTime, ElementResult
from hil.relay import Relay
from instruments.sim.relay.defects import named_defects
from instruments.sim.relay.habits import sized_habits
from instruments.sim.relay.inputs import Inputs
from instruments.sim.relay.measuring import Measuring, Principle
from instruments.sim.relay.outputs import OutputStage
from instruments.sim.relay.timeline import Edges, is_set, spans, splice, union
from instruments.sim.relay_view import Change
from profiles.waveform import Waveform

_CONTACT_S = (0.003, 0.005)
_SETTLING_S = 0.3  # of silence after a shot, beyond the hold of the frequency reading


@dataclass(frozen=True)
class _Shot:
    waveform: Waveform
    start_s: float
    phase: float
    noise_seed: int


class SimulatedRelay:
    """Works each shot out when it is applied, and answers for the clock's present time.

    `truth` is the settings with the calibration errors and defects in. Each threshold and timer is
    off by a uniform share of its tolerance, at most `spread`.
    """

    def __init__(
        self,
        settings: Relay,
        clock: Clock,
        *,
        seed: int,
        defects: Iterable[str] = (),
        habits: Iterable[str] = (),
        spread: float = 0.5,
        principle: Principle | None = None,
    ) -> None:
        if not 0 <= spread <= 10:
            raise InputError(f"spread is a share of the relay's tolerance from 0 to 10, not {spread}")
        self.settings = settings
        self._clock = clock
        self._defects = [defect for defect in named_defects(defects) if defect.applies_to(settings)]
        self._logic = {defect.logic for defect in self._defects}
        self._rng = rng = random.Random(f"relay {seed} {settings.name}")
        calibrated = tuple(
            element.shifted(settings, rng.uniform(-spread, spread), rng.uniform(-spread, spread))
            for element in settings.elements
        )
        self.truth = settings.model_copy(update={"elements": calibrated})
        for defect in self._defects:
            self.truth = defect.built_into(self.truth)
        # A chain without the cosine pre-filter is asked for because of how its zero crossings behave.
        usual: Principle = "phasor-rotation" if settings.chain.pre_filter == "cosine" else "zero-crossings"
        self._principle = principle or usual
        self._scan_s = 1 / (settings.nominal_hz * (32 if settings.design == "solid-state" else 4))
        self._scan_phase_s = rng.random() * self._scan_s
        self._contact_delay_s = rng.uniform(*_CONTACT_S)
        sizes = sized_habits(habits, settings, seed)
        self.habits = tuple(sizes)
        self.outputs = tuple(dict.fromkeys(["", *(each.output or "" for each in settings.enabled_elements)]))
        self._contacts: dict[str, Edges] = {}
        self._stage = OutputStage(settings.nominal_hz, self._contact_delay_s, 0.02, sizes, self._logic, seed)

        self._lock = threading.RLock()
        names = [element.name for element in settings.elements]
        self._edges: dict[Signal, Edges] = {
            Signal(name, kind): [] for name in names for kind in ("pickup", "trip")
        }
        self._edges[TRIP_OUTPUT] = []
        self._contact: Edges = []
        self._log: list[Change] = []
        self._logged = dict.fromkeys(self._edges, 0)
        self._logged_until_s = self._targets_reset_s = -math.inf
        self._shot: _Shot | None = None
        self._end_s = -math.inf
        self._measuring: Measuring | None = None
        if any(element.type in ("27", "37") for element in settings.enabled_elements):  # these see a dead bus
            self.apply(Waveform(1920.0, {"va": np.zeros(2, np.float32)}), clock.now_s())

    def apply(self, waveform: Waveform, start_s: float) -> None:
        """The waveform reaches the terminals from `start_s` on the bench's clock.

        With the present waveform's own start, it takes that one's place from now on.
        """
        channels = dict(waveform.channels)
        for defect in self._defects:
            wired = {name: defect.rewired.get(name, name) for name in {*channels, *defect.rewired}}
            channels = {name: channels[terminal] for name, terminal in wired.items() if terminal in channels}
        silence = {"va": np.zeros(waveform.sample_count, np.float32)} if not channels else {}
        with self._lock:
            seen = Waveform(waveform.rate_hz, channels | silence) if self._defects else waveform
            if self._shot is not None and self._shot.start_s == start_s:
                self._shot, from_s = replace(self._shot, waveform=seen), max(start_s, self._clock.now_s())
            else:
                self._shot, from_s = (
                    _Shot(seen, start_s, self._rng.random(), self._rng.getrandbits(32)),
                    start_s,
                )
            self._respond(self._shot, from_s, start_s + waveform.duration_s)

    def cut(self, at_s: float) -> None:
        """End the present waveform early."""
        with self._lock:
            if self._shot is not None and at_s < self._end_s:
                self._respond(self._shot, at_s, max(at_s, self._shot.start_s))

    def contact_closed(self, at_s: float, output: str = "") -> bool:
        with self._lock:
            return is_set(self.contact_edges_s(output), at_s)

    def next_closing_s(self, after_s: float, output: str = "") -> float | None:
        """When the contact next closes, if the present waveform plays to its end."""
        with self._lock:
            closings_s = self.contact_edges_s(output)[::2]
        return next(iter(closings_s[bisect_left(closings_s, after_s) :]), None)

    @property
    def closings_s(self) -> list[float]:
        """The true time of each closing of the contact so far."""
        with self._lock:
            return self._contact[: bisect_right(self._contact, self._clock.now_s()) : 2]

    @property
    def started_s(self) -> float | None:
        """When the latest waveform began."""
        return self._shot.start_s if self._shot else None

    def state(self, signal: Signal) -> bool:
        with self._lock:
            return is_set(self._edges[signal], self._clock.now_s())

    def target(self, signal: Signal) -> bool:
        with self._lock:
            edges = self._edges[signal]
            before = bisect_right(edges, self._targets_reset_s)
            return before % 2 == 1 or bisect_right(edges, self._clock.now_s()) > before

    def reset_targets(self) -> None:
        self._targets_reset_s = self._clock.now_s()
        self._stage.resets_s.append(self._targets_reset_s)
        self._drive_output()

    def changes(self) -> Sequence[Change]:
        with self._lock:
            self._logged_until_s = now_s = self._clock.now_s()
            new = []
            for signal, edges in self._edges.items():
                first, self._logged[signal] = self._logged[signal], bisect_right(edges, now_s)
                new += [Change(edges[n], signal, n % 2 == 0) for n in range(first, self._logged[signal])]
            self._log += sorted(new, key=lambda change: change.time_s)
            return tuple(self._log)

    def meter(self) -> Metering:
        with self._lock:
            if self._shot is None or self._measuring is None:
                return Metering()
            return self._measuring.meter(self._clock.now_s() - self._shot.start_s)

    def _respond(self, shot: _Shot, from_s: float, end_s: float) -> None:
        """Replace all that follows `from_s` by the response to the shot, played until `end_s`."""
        truth, length_s = self.truth, end_s - shot.start_s
        inputs = Inputs(truth, shot.waveform, length_s, shot.noise_seed)
        settled_s = length_s + truth.chain.hold_s + _SETTLING_S
        self._end_s = end_s
        self._measuring = Measuring(truth, inputs, settled_s, shot.phase, self._principle)
        results = evaluate(truth.enabled_elements, self._measuring)
        from_s = max(from_s, self._logged_until_s)  # what has been reported stays
        for element in truth.enabled_elements:
            pickup, trip = (self._edges[Signal(element.name, kind)] for kind in ("pickup", "trip"))
            picked_up = self._scanned(results[element.name].picked_up.tolist(), shot)
            operated = self._scanned(self._operated(element, results[element.name]), shot)
            if len(trip) % 2 and picked_up and picked_up[0] <= shot.start_s:
                # It was timing on the dead bus already, and goes on until the voltage comes.
                operated = union([*spans(operated), (trip[-1], spans(picked_up)[0][1])])
            splice(pickup, from_s, picked_up)
            splice(trip, from_s, operated)
        self._drive_output()

    def _operated(self, element: Element, result: ElementResult) -> list[list[float]]:
        operated: list[list[float]] = result.operated.tolist()
        if not isinstance(element, DefiniteTime):
            return operated
        delay_s = element.delay.seconds(self.settings.nominal_hz)
        if "timer-keeps-count" in self._logic:
            counted_s = 0.0
            for start_s, end_s in result.picked_up.tolist():
                due_s = start_s + delay_s - counted_s
                operated += [[due_s, end_s]] if due_s < end_s and counted_s else []
                counted_s = 0.0 if due_s < end_s else counted_s + end_s - start_s
        if len(result.picked_up) and math.isinf(result.picked_up[-1, 1]):  # the silence will time it out
            operated.append([float(result.picked_up[-1, 0]) + delay_s, math.inf])
        return operated

    def _scanned(self, rows: list[list[float]], shot: _Shot) -> Edges:
        """Times in a shot, as the bench times of the scans that first see them."""

        def next_scan_s(time_s: float) -> float:
            scans = (shot.start_s + time_s - self._scan_phase_s) / self._scan_s
            return time_s if math.isinf(time_s) else math.ceil(scans) * self._scan_s + self._scan_phase_s

        return union((next_scan_s(start_s), next_scan_s(end_s)) for start_s, end_s in rows)

    def _drive_output(self) -> None:
        for output in self.outputs:
            names = [
                e.name for e in self.settings.enabled_elements if self._named(output) in self.drives(e.name)
            ]
            bit = self._stage.bit([self._edges[Signal(name, "trip")] for name in names])
            self._contacts[output] = self._stage.contact(bit, lambda _: True)
            if not output:
                self._edges[TRIP_OUTPUT] = bit
        self._contact = self._contacts[""]

    def _named(self, output: str) -> str:
        named = {element.output or "" for element in self.settings.enabled_elements}
        return named.pop() if not output and len(named) == 1 else output

    def drives(self, element: str) -> tuple[str, ...]:
        """The outputs that the named element truly reaches."""
        return tuple(each.output or "" for each in self.settings.enabled_elements if each.name == element)

    def contact_edges_s(self, output: str = "", until_s: float = math.inf) -> list[float]:
        """Each closing and opening in turn, past and foretold."""
        with self._lock:
            return [edge_s for edge_s in self._contacts.get(output, ()) if edge_s <= until_s]
