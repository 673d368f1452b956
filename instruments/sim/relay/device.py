"""The simulated relay: from samples to Relay Word bits, targets and contacts."""

import math
import random
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hil.bench import TRIP_OUTPUT, Metering, Signal
from hil.clock import Clock
from hil.errors import InputError
from hil.relay import Relay
from instruments.sim.relay.build import Build
from instruments.sim.relay.defects import outputs_of
from instruments.sim.relay.defects.contacts import TWIN_SUFFIX
from instruments.sim.relay.display import Display
from instruments.sim.relay.firmware import Firmware
from instruments.sim.relay.frequency import Principle
from instruments.sim.relay.outputs import OutputStage
from instruments.sim.relay.terminals import Play, Terminals
from instruments.sim.relay.timeline import Edges, is_set, spans, union
from instruments.sim.relay_view import Change
from profiles.waveform import Waveform

_READ_AHEAD_SAMPLES = 3  # of a waveform, by the interpolation
_KEPT_FOR_METERING_S = 0.02


class SimulatedRelay:
    """Answers for the clock's present time, and predicts what the present waveform will do.

    `truth` is the settings with the calibration errors and defects in. Each threshold and timer is
    off by a uniform share of its tolerance, at most `spread`. `unlisted` are elements that no file shows.
    `settings` and `truth` follow what the operator changes.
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
        self._build = build = Build(settings, seed, defects, habits, spread, principle)
        self.settings, self.truth, self.unlisted = build.settings, build.truth, build.unlisted
        self.habits = dict(build.habits)  # each with its size
        named = outputs_of(settings.enabled_elements)
        self.outputs = tuple(dict.fromkeys(("", *named)))
        self._trip_output = named[0] if len(named) == 1 else ""
        self._clock = clock
        self._rng = random.Random(f"shots {seed} {settings.name}")
        self._terminals = Terminals(build.truth, seed, build.noisiness)
        self._firmware = Firmware(build, self._terminals, clock.now_s())
        lag_s = settings.tolerance.contact.seconds(settings.nominal_hz)
        self._stage = OutputStage(
            settings.nominal_hz, build.contact_s, lag_s, build.habits, build.faults, seed
        )

        self._lock = threading.RLock()
        self._latest: Play | None = None
        self.starts_s: list[float] = []  # of every waveform so far
        self._playing: Edges = []
        self._driven: dict[str, tuple[list[Edges], Edges, Edges]] = {}  # calls, bit and contact, by output
        signals = (Signal(each.name, kind) for each in self.settings.elements for kind in ("pickup", "trip"))
        self._logged = dict.fromkeys((*signals, TRIP_OUTPUT), 0)
        self._log: list[Change] = []
        self._fixed_until_s = self._targets_reset_s = -math.inf
        self._display = Display(self._firmware.meter)
        self.switched_off: frozenset[str] = frozenset()  # by the operator, and not yet on again
        self._pickup_errors_hz: dict[str, float] = {}

    def apply(self, waveform: Waveform, start_s: float) -> None:
        """The waveform reaches the terminals from `start_s` on the bench's clock, in place of any other.

        With the present waveform's own start, it takes that one's place from now on.
        """
        with self._lock:
            from_s, latest = max(start_s, self._fixed_until_s), self._latest
            if latest is not None and latest.start_s == start_s:
                from_s, wander = max(from_s, self._clock.now_s()), latest.wander
            else:
                wander = self._rng.uniform(-1, 1)
                self.starts_s.append(start_s)
            end_s = max(from_s, start_s + waveform.duration_s)
            self._display.refresh(min(from_s, self._clock.now_s()))
            self._latest = Play(self._rewired(waveform), start_s, from_s, end_s, wander)
            self._end_input(from_s)
            if end_s > from_s:
                self._terminals.connect(self._latest)
                self._playing += [from_s, end_s]
            self._fixed_until_s = max(self._fixed_until_s, min(from_s, self._clock.now_s()))
            self._firmware.settle(self._fixed_until_s)

    def cut(self, at_s: float) -> None:
        """End the present waveform early."""
        with self._lock:
            self._firmware.horizon_s = math.inf
            if self._playing and (at_s := max(at_s, self._fixed_until_s)) < self._playing[-1]:
                self._end_input(at_s)

    def grow(self, until_s: float) -> None:
        """For a waveform filled in as it plays: it is good up to `until_s`, and no scan goes further."""
        with self._lock:
            if self._latest is not None:
                until_s -= _READ_AHEAD_SAMPLES / self._latest.waveform.rate_hz
                self._firmware.horizon_s = until_s
                self._firmware.run_until(until_s)
                self._display.refresh(until_s)
                self._fixed_until_s = max(self._fixed_until_s, until_s - _KEPT_FOR_METERING_S)
                self._firmware.settle(self._fixed_until_s)

    def drives(self, element: str) -> tuple[str, ...]:
        """The outputs that the named element truly reaches."""
        found = [each for each in self._build.elements if each.name == element]
        return tuple(output for output in outputs_of(found) if output in self.outputs)

    def operations_s(self, output: str = "") -> list[float]:
        """When the contact has closed so far, once for each operation: bounce is left out."""
        edges_s = [-math.inf, *self.contact_edges_s(output, self._clock.now_s())]
        bounce_s = self.habits.get("bounce", 0.0)
        gaps = zip(edges_s[::2], edges_s[1::2], strict=False)
        return [on_s for off_s, on_s in gaps if on_s - off_s > bounce_s]

    def contact_edges_s(self, output: str = "", until_s: float = math.inf) -> list[float]:
        """Each closing and opening in turn, bounce included, if the present waveform plays to its end.

        The waveform is worked out no further than `until_s` needs.
        """
        with self._lock:
            self._firmware.run_until(until_s)
            contact = self._output(output)[1]
            return contact[: bisect_right(contact, until_s)]

    def bit_edges_s(self, signal: Signal, until_s: float) -> list[float]:
        """Each setting and clearing of a bit in turn, predicted as `contact_edges_s` does."""
        with self._lock:
            self._firmware.run_until(until_s)
            edges = self._edges(signal)
            return edges[: bisect_right(edges, until_s)]

    def contact_closed(self, at_s: float, output: str = "") -> bool:
        return len(self.contact_edges_s(output, at_s)) % 2 == 1

    def next_closing_s(self, after_s: float, output: str = "") -> float | None:
        """When the contact next closes, if the present waveform plays to its end."""
        closings_s = self.contact_edges_s(output)[::2]
        return next(iter(closings_s[bisect_left(closings_s, after_s) :]), None)

    @property
    def closings_s(self) -> list[float]:
        """The true time of each closing of the trip contact so far."""
        return self.contact_edges_s("", self._clock.now_s())[::2]

    @property
    def started_s(self) -> float | None:
        """When the latest waveform began."""
        return self._latest.start_s if self._latest else None

    def state(self, signal: Signal) -> bool:
        with self._lock:
            now_s = self._caught_up_s()
            return is_set(self._edges(signal), now_s)

    def target(self, signal: Signal) -> bool:
        with self._lock:
            now_s = self._caught_up_s()
            edges = self._edges(signal)
            before = bisect_right(edges, self._targets_reset_s)
            return before % 2 == 1 or bisect_right(edges, now_s) > before

    def reset_targets(self) -> None:
        with self._lock:
            self._targets_reset_s = self._clock.now_s()
            if "latched" in self.habits:
                self._stage.resets_s.append(self._targets_reset_s)
                self._driven.clear()
            if "restoration-ignores-reset" not in self.habits:
                self._firmware.reset_restoration(self._changing_s())

    def reset_by_hand(self) -> None:
        """The targets, the lockout and any wait to restore load."""
        with self._lock:
            self.reset_targets()
            self._firmware.reset_restoration(self._changing_s())
            self._stage.lockout_resets_s.append(self._clock.now_s())
            self._driven.clear()

    def switch_off(self, names: Iterable[str]) -> None:
        with self._lock:
            self.switched_off |= set(names)
            self._enter_settings()

    def switch_on(self, names: Iterable[str], *, pickup_error_hz: float = 0.0) -> None:
        """As they were at first. With an error, a frequency stage's pickup is entered wrongly."""
        with self._lock:
            back = self.switched_off.intersection(names)
            self._pickup_errors_hz |= dict.fromkeys(back, pickup_error_hz)
            self.switched_off -= back
            self._enter_settings()

    def _enter_settings(self) -> None:
        build = self._build
        self.settings, self.truth = (
            relay.model_copy(update={"elements": tuple(map(self._as_entered, relay.elements))})
            for relay in (build.settings, build.truth)
        )
        running = {each.name: each for each in map(self._as_entered, build.elements) if each.enabled}
        self._firmware.change_settings(self._changing_s(), running)

    def _as_entered(self, element: Any) -> Any:
        name = element.name.removesuffix(TWIN_SUFFIX)  # one stage that reaches two outputs runs as two
        if name in self.switched_off:
            return element.model_copy(update={"enabled": False})
        if (error_hz := self._pickup_errors_hz.get(name)) and hasattr(element, "pickup_hz"):
            return element.model_copy(update={"pickup_hz": element.pickup_hz + error_hz})
        return element

    def _changing_s(self) -> float:
        """When a change made now comes in."""
        return max(self._clock.now_s(), self._fixed_until_s)

    def energised_s(self) -> list[tuple[float, float]]:
        """From when until when the inputs have had a waveform without a break, so far."""
        with self._lock:
            now_s = self._clock.now_s()
            return spans(union((on_s, min(off_s, now_s)) for on_s, off_s in spans(self._playing)))

    def watch_display(self) -> None:
        with self._lock:
            self._display.watch(self._changing_s())

    def displayed(self, from_s: float, until_s: float) -> Metering | None:
        """The last reading of that time, if the display was watched. It is watched no longer."""
        with self._lock:
            self._display.refresh(until_s)
            self._display.look_away()
            return self._display.last_shown(from_s, until_s)

    def changes(self) -> Sequence[Change]:
        with self._lock:
            now_s = self._caught_up_s()
            self._fixed_until_s = max(self._fixed_until_s, now_s)  # what has been reported stays
            new = []
            for signal, first in self._logged.items():
                edges = self._edges(signal)
                self._logged[signal] = stop = max(first, bisect_right(edges, now_s))
                new += [Change(edges[n], signal, n % 2 == 0) for n in range(first, stop)]
            self._log += sorted(new, key=lambda change: change.time_s)
            return tuple(self._log)

    def meter(self) -> Metering:
        with self._lock:
            return self._firmware.meter(self._clock.now_s()) if self._latest else Metering()

    def _caught_up_s(self) -> float:
        self._firmware.run_until(now_s := self._clock.now_s())
        return now_s

    def _end_input(self, at_s: float) -> None:
        self._terminals.cut(at_s)
        self._firmware.horizon_s = math.inf
        self._firmware.rewind(at_s)
        del self._playing[bisect_left(self._playing, at_s) :]
        self._playing += [at_s] * (len(self._playing) % 2)

    def _rewired(self, waveform: Waveform) -> Waveform:
        channels = waveform.channels
        for defect in self._build.defects:
            if defect.rewired:
                wired = {name: defect.rewired.get(name, name) for name in {*channels, *defect.rewired}}
                channels = {name: channels[lead] for name, lead in wired.items() if lead and lead in channels}
        if channels is waveform.channels:
            return waveform
        return Waveform(waveform.rate_hz, channels or {"va": np.zeros(waveform.sample_count, np.float32)})

    def _edges(self, signal: Signal) -> Edges:
        if signal == TRIP_OUTPUT:
            return self._output("")[0]
        if signal not in self._logged:
            raise KeyError(signal)
        return self._firmware.edges.get(signal, [])  # an element that is switched off has none

    def _output(self, name: str) -> tuple[Edges, Edges]:
        """The edges of an output's bit, and of its contact."""
        name = name or self._trip_output
        elements = [each for each in self._build.elements if (each.output or "") == name]
        calls = [self._firmware.edges[each.name, "call"] for each in elements if name in self.outputs]
        if name not in self._driven or self._driven[name][0] != calls:
            bit = self._stage.bit(calls)
            contact = self._stage.contact(bit, lambda at_s: is_set(self._playing, at_s))
            self._driven[name] = ([list(edges) for edges in calls], bit, contact)
        return self._driven[name][1:]
