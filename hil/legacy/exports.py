"""What the frozen planners share.

An export of plan 1 or 2 stores only a digest of each shot, so its shots and limits are made again to judge
it. Users hold such exports, so no number, name or order in those planners may ever change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hil.codes import Gap, Reason, Test
from hil.model import Expectation
from hil.model.elements import FrequencyStage, Undercurrent
from hil.relay import Relay
from profiles.program import Stimulus


class ForeignShotsError(Exception):
    """The digests are not those of the shots that the release made from these settings."""


class Export(NamedTuple):
    """What an export says of one relay, and of the test set's accuracy."""

    relay: Relay
    keys: Mapping[int, str]  # the digests, by shot number, in the order of playing
    seed: int
    repeats: int | None
    frequency_hz: float
    amplitude_pct: float
    start_s: float


class PlannedShot(NamedTuple):
    name: str
    stimulus: Stimulus
    element: str | None
    expected: Mapping[str, Expectation] | None = None  # where the planner has asked the reference model


class Window(NamedTuple):
    shot: int
    event_s: float
    end_s: float


class Skip(NamedTuple):
    reason: Reason
    why: str


@dataclass
class Plan:
    """The dictionaries have the keys that today's exports store."""

    shots: dict[int, PlannedShot] = field(default_factory=dict)
    criteria: list[dict[str, Any]] = field(default_factory=list)
    limits: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[dict[str, Any]] = field(default_factory=list)
    least_pulse_s: float | None = None

    def add(
        self, test: Test, element: str | None, kind: str, windows: Sequence[Window] = (),
        skip: Skip | None = None, control: Window | None = None, **more: Any,
    ) -> None:  # fmt: skip
        quantity = {"pickup": "pickup_hz", "steps": "operate_s", "time": "operate_s"}.get(kind, "trips")
        self.criteria.append({
            "test": test.code, "point": test.point, "element": element, "quantity": quantity, "kind": kind,
            "windows": [each._asdict() for each in windows], "control": control and control._asdict(),
            **(skip._asdict() if skip else {}), **more,
        })  # fmt: skip

    def untested(self, gap: Gap, text: str) -> None:
        if (note := {"text": text, "untested": True, "gap": gap}) not in self.notes:
            self.notes.append(note)


def stages_of(relay: Relay) -> list[FrequencyStage]:
    return [element for element in relay.enabled_elements if isinstance(element, FrequencyStage)]


def depth_hz(relay: Relay, stage: FrequencyStage) -> float:
    """Half the height of the timing step: short of the next stage, but well past the tolerance."""
    gaps_hz = [stage.direction * (other.pickup_hz - stage.pickup_hz) for other in stages_of(relay)]
    return max(2.5 * relay.tolerance.frequency_hz, min([0.1] + [hz / 2 for hz in gaps_hz if hz > 0]))


def load_a(relay: Relay, stages: Sequence[FrequencyStage]) -> float:
    """The current that keeps undercurrent elements, and these stages' current blocks, from acting."""
    needs_a = [each.pickup_a(relay) for each in relay.enabled_elements if isinstance(each, Undercurrent)]
    needs_a += [level.secondary(relay.nominal_a) for each in stages if (level := each.block_below_current)]
    return round(1.3 * max([0.0, *needs_a]), 3)


def around_block_v(export: Export, stage: FrequencyStage, side: int) -> float:
    """Just below (-1) or above (+1) the undervoltage block; 0 for a stage that has none."""
    margin_pct = export.relay.tolerance.voltage_pct + export.amplitude_pct + 1
    level_v = stage.block_below.secondary(export.relay.nominal_v) if stage.block_below else 0.0
    return round(level_v * (1 + side * margin_pct / 100), 1)
