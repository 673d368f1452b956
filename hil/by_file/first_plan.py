"""The fixed plan that the first release exported. Such exports must stay judgeable, so never change it.

Their manifests hold only a digest of each shot, so the shots are made again here to be recognised.
"""

import hashlib
import random

from hil.by_file.manifest import Manifest
from hil.model.elements import FrequencyStage, Undercurrent
from hil.relay import Relay
from hil.runner import Shot
from profiles.program import Program

RAMP_HZ_PER_S = 0.2
NOISE_HZ = 0.0003
TIMER_SCATTER = 0.0002


def first_key(shot: Shot) -> str:
    stimulus = hashlib.sha256(repr(shot.stimulus).encode()).hexdigest()
    return hashlib.sha256(repr((stimulus, shot.element, "trip", (), False)).encode()).hexdigest()[:24]


def stages_of(relay: Relay) -> list[FrequencyStage]:
    return [element for element in relay.enabled_elements if isinstance(element, FrequencyStage)]


class FirstPlan:
    """One stage's limits and shots. Offsets are positive on the side where the stage trips."""

    def __init__(self, relay: Relay, stage: FrequencyStage, manifest: Manifest) -> None:
        self.relay, self.stage, self.accuracy = relay, stage, manifest.accuracy
        tolerance = relay.tolerance
        gaps_hz = [stage.direction * (other.pickup_hz - stage.pickup_hz) for other in stages_of(relay)]
        self.depth_hz = max(2.5 * tolerance.frequency_hz, min([0.1] + [hz / 2 for hz in gaps_hz if hz > 0]))
        self.delay_s = stage.delay.seconds(relay.nominal_hz)
        self.measuring_s = tolerance.frequency_start.seconds(stage.pickup_hz)
        delays_s = [stage.delay.seconds(hz) for hz in (relay.nominal_hz, self.hz(self.depth_hz))]
        allowed_s = tolerance.timer.seconds(self.delay_s, relay.nominal_hz)
        measurements = 2 if stage.block_above_rocof_hz_per_s else 1
        self.low_s = max(0.0, min(delays_s) - allowed_s)
        self.high_s = max(delays_s) + allowed_s + measurements * self.measuring_s
        self.patience_s = self.high_s + max(0.3, 0.02 * self.high_s)
        self.long = self.delay_s >= 10
        count = manifest.start.options.get("repeats") or (2 if self.long else 3)
        first = random.Random(manifest.start.seed).random()
        self._phases = [(first + number) / count for number in range(count)]
        self.floor_hz = self.accuracy.frequency_hz + NOISE_HZ
        self.span_hz = 4 * tolerance.frequency_hz + 0.005 + self.floor_hz
        doubt_s = self.measuring_s / 2 + TIMER_SCATTER * self.patience_s + 0.02
        goal_hz = max(0.001, 1.5 * self.floor_hz)
        slopes = (s for s in (0.008, 0.004, 0.002, 0.001) if self.floor_hz + s * doubt_s <= goal_hz)
        self.slope_hz_per_s = next(slopes, 0.0005)
        self.short_hz = round(tolerance.frequency_hz + self.accuracy.frequency_hz + 0.0015, 3)

    def hz(self, offset_hz: float) -> float:
        return round(self.stage.pickup_hz + self.stage.direction * offset_hz, 6)

    def shots(self) -> list[Shot]:
        """Every shot that an export may hold, in its order."""
        stage, relay, depth_hz = self.stage, self.relay, self.depth_hz
        end_hz, before = round(self.span_hz, 3), self._lead_in(-depth_hz)
        slow = self._lead_in(-end_hz).ramp(2 * end_hz / self.slope_hz_per_s, hz=self.hz(end_hz))
        programs = {
            "step 1": self._step(self._phases[0]),
            "pickup ramp": slow.hold(self.patience_s),
            "hold short of pickup": before.step(self.patience_s, hz=self.hz(-self.short_hz)),
        }
        cycle_s = 1 / stage.pickup_hz
        if (dip_s := round(self.low_s - 2 * cycle_s - 2 * self.accuracy.start_s, 3)) >= cycle_s:
            dip = before.step(dip_s, hz=self.hz(depth_hz))
            programs["short dip"] = dip.step(self.high_s - dip_s + 0.2, hz=self.hz(-depth_hz))
        if stage.block_below and stage.block_below.value:
            margin_pct = relay.tolerance.voltage_pct + self.accuracy.amplitude_pct + 1
            for name, side, phase in (("below", -1, 0.0), ("above", 1, self._phases[-1])):
                volts = round(stage.block_below.secondary(relay.nominal_v) * (1 + side * margin_pct / 100), 1)
                programs[f"voltage {name} the block"] = self._step(phase, volts)
        programs |= {f"step {n}": self._step(phase) for n, phase in enumerate(self._phases[1:], start=2)}
        half_s = depth_hz / RAMP_HZ_PER_S
        for number, phase in enumerate(self._phases, start=1):
            ramp = self._lead_in(-depth_hz, phase).mark(half_s).ramp(2 * half_s, hz=self.hz(depth_hz))
            programs[f"ramp {number}"] = ramp.hold(max(0.1, self.patience_s - half_s + 0.1))
        mistaken_s = self.delay_s * relay.nominal_hz if self.delay_s <= 1 else 2 * self.delay_s
        nominal = self._lead_in(stage.direction * (relay.nominal_hz - stage.pickup_hz))
        programs["far step"] = nominal.step(1.1 * mistaken_s + 2, hz=self.hz(1.2))
        return [Shot(name, program, stage.name) for name, program in programs.items()]

    def _step(self, phase: float, volts: float | None = None) -> Program:
        return self._lead_in(-self.depth_hz, phase, volts).step(self.patience_s, hz=self.hz(self.depth_hz))

    def _lead_in(self, offset_hz: float, phase: float = 0.0, volts: float | None = None) -> Program:
        relay, level = self.relay, self.stage.block_below_current
        needs_a = [each.pickup_a(relay) for each in relay.enabled_elements if isinstance(each, Undercurrent)]
        amps = round(1.3 * max([*needs_a, level.secondary(relay.nominal_a) if level else 0.0]), 3)
        duration_s = round(1.0 + phase * (1 / self.stage.pickup_hz), 3)
        steady = Program.steady(
            duration_s, self.hz(offset_hz), relay.nominal_v if volts is None else volts, amps
        )
        return Program(
            steady.segments, rotation=relay.rotation, auxiliary=self.stage.voting is not None
        ).mark()
