"""One particular relay: its settings with the errors, defects and habits that a seed gives it."""

import math
import random
from collections.abc import Iterable
from typing import Any

from hil.relay import Relay
from instruments.sim.relay.defects import named_defects, new_element, outputs_of, slow_measuring_s
from instruments.sim.relay.elements import BEHAVIOURS, DefiniteTime, behaviour_of
from instruments.sim.relay.elements.base import least_timer_tolerance_s, timer_tolerance_s
from instruments.sim.relay.frequency import PRINCIPLES, FrequencyMeter, Principle
from instruments.sim.relay.habits import sized_habits
from instruments.sim.relay.outputs import CONTACT_SCATTER_SHARE
from instruments.sim.relay.start_time import fitted_meter, start_range_s
from instruments.sim.relay.stated import states_hysteresis

_CONTACT_S = (0.003, 0.005)
_MARGIN_CYCLES = 0.1  # kept from each end of a start time that the file gives
_FILTER_CYCLES = 1.25  # the longest that a magnitude takes to pass a pickup
_JITTER_CYCLES = 0.65  # of a meter that reads twice a cycle, with the wait for a scan
_BLOCK_PHASES = ("va", "lowest", "positive-sequence")
_UNLISTED = "unlisted 27"


def _is_stage(element: Any) -> bool:
    return behaviour_of(element).start_time == "frequency"


class Build:
    """`settings` is what the relay reports, and `truth` what it works to. `elements` are those that run."""

    def __init__(
        self,
        settings: Relay,
        seed: int,
        defect_names: Iterable[str],
        habit_names: Iterable[str],
        spread: float,
        principle: Principle | None,
    ) -> None:
        self.seed = seed
        for element in settings.enabled_elements:
            named_defects(behaviour_of(element).defects)  # refuses an unknown type, or a misspelt defect
        self.defects = [defect for defect in named_defects(defect_names) if defect.changed(settings)]
        self.faults = {defect.logic for defect in self.defects}
        hidden = {name for defect in self.defects for name in defect.hidden_by}
        sizes = sized_habits(habit_names, settings, seed)
        self.habits = {name: size for name, size in sizes.items() if name not in hidden}

        rng = random.Random(f"relay {seed} {settings.name}")
        self._edge = self.habits.get("late-edge", 0.0) - self.habits.get("early-edge", 0.0)
        spread = abs(self._edge) or spread
        self._time_shares: dict[str, float] = {}
        elements = tuple(self._calibrated(each, settings, rng, spread) for each in settings.elements)
        measurement = settings.measurement.model_copy(update=self._block_phases(settings))
        self.truth = settings.model_copy(update={"elements": elements, "measurement": measurement})
        for defect in self.defects:
            self.truth = defect.built_into(self.truth, settings)
        self.settings = settings
        for defect in self.defects:
            self.settings = defect.entered_in(self.settings, settings)
        self.chain = self.truth.chain
        self.scan_phase = rng.random()
        tolerance, hz = settings.tolerance, settings.nominal_hz
        self.contact_s = min(rng.uniform(*_CONTACT_S), 0.6 * tolerance.contact.seconds(hz))
        if self._edge > 0:
            unscattered = 1 - CONTACT_SCATTER_SHARE * self.habits.get("scatter", 0.0)
            self.contact_s = self._edge * unscattered * tolerance.contact.seconds(hz)
        self.unlisted = self._shared_27(rng) if "shared-27" in self.habits else ()
        self.elements: tuple[Any, ...] = (*self.truth.enabled_elements, *self.unlisted)

        room = max(0.0, 1 - spread)  # of each tolerance, beside the calibration error
        self.wander_hz = min(self.habits.get("noisy", 0.0), 0.6 * room * tolerance.frequency_hz)
        least_pct = min(tolerance.voltage_pct, tolerance.current_pct)
        self.wander_share = min(self.habits.get("noisy", 0.0), 0.4 * room * least_pct / 100)
        self.noisiness = 1 + self.wander_hz / 0.0015
        self.scatter = 0.4 * room * self.habits.get("scatter", 0.0)

        self._is_total = tolerance.delay_is_total or "delay-is-total" in self.habits
        self.scan_s = 1 / (hz * self._scans_per_cycle())
        # A chain without the cosine pre-filter is asked for because of how its zero crossings behave.
        usual: Principle = "phasor-rotation" if self.chain.pre_filter == "cosine" else "zero-crossings"
        principle = principle or next((name for name in PRINCIPLES if name in self.habits), usual)
        # The phasor's longer window smears a phase jump over so many readings that it passes for a
        # slope, which the validated design must not do. So the slope comes from whole periods.
        self.slope_meter = FrequencyMeter(self.truth, self.chain, "zero-crossings")
        self._fit_start_time(FrequencyMeter(self.truth, self.chain, principle))

    def _calibrated(self, element: Any, relay: Relay, rng: random.Random, spread: float) -> Any:
        level, time = (self._edge or rng.uniform(-spread, spread) for _ in range(2))
        self._time_shares[element.name] = time
        if not (behaviour := BEHAVIOURS.get(element.type)):  # it is switched off
            return element
        errors = behaviour.level_errors(element, relay, level) | behaviour.time_errors(element, relay, time)
        if "own-hysteresis" in self.habits and not states_hysteresis(element):
            errors |= behaviour.own_hysteresis(self.habits["own-hysteresis"])
        return element.model_copy(update=errors)

    def _block_phases(self, settings: Relay) -> dict[str, str]:
        if "any-phase-blocks" in self.habits:
            return {"block_voltage": "lowest"}
        if "own-block-phases" not in self.habits:
            return {}
        others = [each for each in _BLOCK_PHASES if each != settings.chain.block_voltage]
        return {"block_voltage": random.Random(f"block {self.seed} {settings.name}").choice(others)}

    def _scans_per_cycle(self) -> int:
        """Enough that rounding to a scan takes no more than a quarter of the timer's tolerance."""
        settings, tolerance = self.settings, self.settings.tolerance
        timed = [each for each in settings.enabled_elements if isinstance(behaviour_of(each), DefiniteTime)]
        finest_s = min((least_timer_tolerance_s(each, settings) for each in timed), default=math.inf)
        exact = self._is_total or tolerance.frequency_start_min or tolerance.magnitude_start_min
        if exact or self._edge or settings.design == "solid-state" or finest_s * settings.nominal_hz < 0.249:
            return 16
        needed = [behaviour_of(each).scans_per_cycle for each in settings.enabled_elements]
        return max([8 if finest_s * settings.nominal_hz < 0.499 else 4, *needed])

    def _fit_start_time(self, meter: FrequencyMeter) -> None:
        tolerance, hz = self.settings.tolerance, self.settings.nominal_hz
        contact_s = self.contact_s
        contact_s += (
            self.habits.get("scatter", 0.0) * CONTACT_SCATTER_SHARE * tolerance.contact.seconds(hz) / 2
        )
        margin_s = _MARGIN_CYCLES / hz
        most_s = (tolerance.frequency_start.seconds(hz) or math.inf) - margin_s
        least_s = (
            tolerance.frequency_start_min.seconds(hz) + margin_s if tolerance.frequency_start_min else 0.0
        )
        stages: list[Any] = [each for each in self.settings.enabled_elements if _is_stage(each)]
        if tolerance.delay_is_total and not least_s:
            most_s = min(
                [most_s, *(each.delay.seconds(hz) - each.logic_delay.seconds(hz) for each in stages)]
            )
        if self._edge and not self._is_total and (least_s or self._edge > 0):
            least_s, most_s = self._at_the_edge(least_s, most_s, _JITTER_CYCLES / hz)
        jitter_s = 0.0 if self._is_total else most_s - least_s
        self.frequency_meter = fitted_meter(meter, self.scan_s, contact_s, most_s, jitter_s)
        soonest_s, latest_s = start_range_s(self.frequency_meter, self.scan_s, contact_s)
        self._stage_latency = self._padding(soonest_s, latest_s, least_s, most_s)
        self._jitter_s = latest_s - soonest_s + 2 * (contact_s - self.contact_s + margin_s) + self.scan_s
        mean_s = (soonest_s + latest_s) / 2 + self._stage_latency * self.scan_s
        self._stage_shortening_s = (
            mean_s if self._is_total else max(latest_s - most_s, 0.0) * (not self._stage_latency)
        )

        least_s = tolerance.magnitude_start_min.seconds(hz) if tolerance.magnitude_start_min else 0.0
        latest_s = contact_s + _FILTER_CYCLES / hz
        most_s = tolerance.magnitude_start.seconds(hz)
        if self._edge > 0:
            least_s, most_s = self._at_the_edge(least_s, most_s, _FILTER_CYCLES / hz + self.scan_s)
        self._level_latency = self._padding(contact_s, latest_s, least_s, most_s)

    def _at_the_edge(self, least_s: float, most_s: float, width_s: float) -> tuple[float, float]:
        """The part of a range, `width_s` wide, in which this relay's times lie."""
        slack_s = max(most_s - least_s - width_s, 0.0)
        return least_s + slack_s * (1 + self._edge) / 2, most_s - slack_s * (1 - self._edge) / 2

    def _padding(self, soonest_s: float, latest_s: float, least_s: float, most_s: float) -> int:
        """Scans that bring a range of times up to `least_s`, or into the middle if it does not fit."""
        centring_s = (least_s + most_s - soonest_s - latest_s) / 2
        return max(0, round(min(least_s - soonest_s + self.scan_s / 2, centring_s) / self.scan_s))

    def latency_scans(self, element: Any) -> int:
        """How long the element's bits take to pass through the rest of the firmware."""
        if _is_stage(element):
            slow = any(
                each.logic == "slow-measuring" and each.needs(element, self.settings) for each in self.defects
            )
            return self._stage_latency + slow * round(slow_measuring_s(element, self.settings) / self.scan_s)
        return self._level_latency if behaviour_of(element).start_time else 0

    def shortening_s(self, element: Any) -> float:
        """How much less than its delay an element's timer runs."""
        if not _is_stage(element):
            return 0.0
        taken_s = least_timer_tolerance_s(element, self.settings) - self.timer_room_s(element)
        return self._stage_shortening_s + taken_s * self._time_shares.get(element.name, 0.0)

    def timer_room_s(self, element: Any) -> float:
        """The tolerance that is left to the timer. Where the delay is the total, jitter takes a part."""
        taken_s = self._jitter_s / 2 if self._is_total and _is_stage(element) else 0.0
        return max(least_timer_tolerance_s(element, self.settings) - taken_s, 0.0)

    def stall_s(self, element: Any) -> float:
        tolerance = self.settings.tolerance
        start = tolerance.frequency_start if _is_stage(element) else tolerance.magnitude_start
        allowed_s = start.seconds(self.settings.nominal_hz)
        return allowed_s + 3 * timer_tolerance_s(element, self.settings) + 0.03

    def _shared_27(self, rng: random.Random) -> tuple[Any, ...]:
        """One for each output that a frequency element closes."""
        relay = self.settings
        watched: list[Any] = [
            each for each in relay.enabled_elements if behaviour_of(each).uses_frequency_reading
        ]
        blocks_v = [each.block_below.secondary(relay.nominal_v) for each in watched if each.block_below]
        block_pu = max(blocks_v, default=0.6 * relay.nominal_v) / relay.nominal_v
        pickup_pu = block_pu + rng.uniform(0.15, 0.4) * (1 - block_pu)
        table = {"type": "27", "pickup": f"{pickup_pu:.4f} pu", "delay": f"{self.habits['shared-27']:.4f} s"}
        return tuple(
            new_element(relay, _UNLISTED + " " + output, output=output or None, **table)
            for output in outputs_of(watched)
        )
