"""The shot that tests restoration, and what this bench can see of a stage's release in it.

The stage is tripped. The frequency then recovers to just short of the restoration frequency and stays there,
before it steps to just past it. A timer that started before that step shows as an early release.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from hil.bench import TRIP_OUTPUT, Signal
from hil.engine import Outcome, Position
from hil.engine.restoring import RestorationShot, output_key, restoration_s, restoring_hz, times_openings
from hil.engine.shot import Gate
from hil.engine.stimuli import START_UP_S, healthy_state
from hil.methods.element import ElementUnderTest
from hil.methods.segments import StepLimit
from hil.methods.stage import STEP_HZ, Stage
from hil.model.elements import Element, FrequencyStage
from hil.record.entries import Edges
from hil.verdict import Reading
from profiles.program import Program

LONG_S = 65.0  # a longer restoration is waited for only once

_RAMP_HZ_PER_S = 1.0  # after a large step, a relay's filter could overshoot the restoration frequency
_SPARE_S = 0.5
_WINDOWS = 2.5  # how many times the spread of the delay's limits a shortened hold lasts


class Restoring(NamedTuple):
    """A stage with restoration, as it has been found so far."""

    eut: ElementUnderTest[FrequencyStage]
    stage: Stage

    @property
    def delay_s(self) -> float:
        return self.eut.element.restore_delay.seconds(self.eut.relay.nominal_hz)

    def limits_s(self, *, large_step: bool = False) -> tuple[float, float]:
        """From a step across the restoration frequency to the release."""
        relay, element, start_s = self.eut.relay, self.eut.element, self.stage.limits.start_s
        low_s, high_s = element.restore_limits_s(relay, self.level_hz(+1))
        low_s -= start_s * relay.tolerance.delay_is_total
        return max(low_s, 0.0), high_s + start_s * (1 + large_step)

    @property
    def margin_hz(self) -> float:
        """The second tolerance is for the relay's noise, which would restart its timer."""
        return 2 * self.stage.tolerance_hz + self.eut.position.abilities.accuracy.frequency_hz

    def level_hz(self, side: int) -> float:
        """The nearest frequency at which any sound relay holds (-1), or restores (+1)."""
        element, stage = self.eut.element, self.stage
        assert element.restore_hz
        beyond_hz = stage.sign * (stage.centre_hz - element.restore_hz)
        if side > 0:  # a stage cannot restore before it has dropped out
            stated = "hysteresis_hz" in element.model_fields_set
            hysteresis_hz = element.hysteresis_hz if stated else STEP_HZ
            beyond_hz = max(beyond_hz, hysteresis_hz + stage.relay.tolerance.hysteresis_hz)
        return round(stage.hz(-beyond_hz - side * self.margin_hz), 3)


class Release(NamedTuple):
    """What a contact or a bit did. The time counts from the step past the restoration frequency."""

    was_tripped: bool
    time: Reading | None
    by_bit: bool


@dataclass(frozen=True)
class Recovery:
    """With no `hold_s` the frequency steps straight from the trip to `past_hz`."""

    trip_hz: float
    trip_s: float  # by when the stages have tripped
    short_hz: float
    hold_s: float
    past_hz: float
    wait_s: float
    limit: StepLimit
    longer_s: float = 0.0  # of further time at `trip_hz`
    two_states: bool = False  # for a source of one step: the trip comes in the prefault

    @classmethod
    def of(cls, stages: Sequence[Restoring], *, short: bool) -> Self:
        """For stages that restore at one frequency."""
        sign, holds_s, waits_s = stages[0].stage.sign, [], []
        for each in stages:
            low_s, high_s = each.limits_s()
            long = each.delay_s > LONG_S
            holds_s.append(min(high_s, _WINDOWS * (high_s - low_s)) if short or long else high_s)
            holds_s += [restoration_s(each.eut.relay, other) for other in _released_first(each)]
            waits_s.append(1.02 * high_s if long else 1.6 * high_s + _SPARE_S)
        return cls(
            sign * max(sign * each.stage.hz(each.stage.depth_hz) for each in stages),
            round(max(each.stage.timeout_s for each in stages) + _SPARE_S, 2),
            sign * max(sign * each.level_hz(-1) for each in stages), round(max(holds_s) + _SPARE_S, 2),
            sign * min(sign * each.level_hz(+1) for each in stages), round(max(waits_s), 2),
            StepLimit.of(stages[0].eut.position.executor.positions),
        )  # fmt: skip

    def well_past(self, own: Restoring) -> Self:
        """To time a stage whose restoration frequency is wrong, or whose delay is much too long."""
        sign = own.stage.sign
        far_hz = sign * min(sign * hz for hz in (self.past_hz, *restoring_hz([own.eut.relay])))
        wait_s = self.wait_s if own.delay_s > LONG_S else round(2 * self.wait_s + 2, 2)
        return replace(self, hold_s=0.0, past_hz=far_hz, wait_s=wait_s)

    def _up_to_the_step(self, position: Position) -> Program:
        relay, tripped_s = position.relay, self.trip_s + self.longer_s
        if self.two_states:
            return healthy_state(relay, round(START_UP_S + tripped_s, 2), self.trip_hz).mark()
        program = healthy_state(relay, 1.0 if position.abilities.holds else START_UP_S).mark()
        program = self.limit.ramp_to(program, self.trip_hz).step(tripped_s, hz=self.trip_hz)
        if self.hold_s:
            program = program.ramp(self.ramp_s, hz=self.short_hz).hold(self.hold_s)
        return program

    @property
    def ramp_s(self) -> float:
        slope = min(_RAMP_HZ_PER_S, self.limit.ramp_hz_per_s)
        return round(max(abs(self.short_hz - self.trip_hz) / slope, 0.05), 2) if self.hold_s else 0.0

    @property
    def recovery_s(self) -> float:
        """When the frequency leaves `trip_hz`, counted from the step."""
        return -self.ramp_s - self.hold_s

    def step_s(self, position: Position) -> float:
        return self._up_to_the_step(position).duration_s

    def shot(self, stages: Sequence[Restoring]) -> RestorationShot:
        """For one relay's stages."""
        position = stages[0].eut.position
        before = self._up_to_the_step(position)
        tripped_by_s = round(before.duration_s + self.recovery_s - self.longer_s, 3)
        program, names = before.step(self.wait_s, hz=self.past_hz), tuple(x.eut.name for x in stages)
        gate = Gate(round(before.duration_s + max(each.delay_s for each in stages), 3), closing=False)
        return RestorationShot(
            "restoration", program, None, "end", names, gate=gate, tripped_by_s=tripped_by_s
        )

    def in_the_way(self, own: Restoring, shot: RestorationShot) -> list[str]:
        """The other elements that may hold the stage's contact closed when it restores."""
        position, relay = own.eut.position, own.eut.relay
        contact, expected = (
            position.abilities.contact_of(relay, own.eut.name),
            position.model.unfitted.of(shot),
        )
        step_s, found = self.step_s(position), []
        for other in relay.enabled_elements:
            first_s = expected[other.name].earliest_s
            shares = (
                other.name != own.eut.name and position.abilities.contact_of(relay, other.name) == contact
            )
            if not shares or first_s is None:
                continue
            if isinstance(other, FrequencyStage) and other.restore_hz is not None:
                clear = other in _released_first(own) and restoration_s(relay, other) <= self.hold_s
            else:
                clear_s = step_s + (-_SPARE_S / 2 if self.hold_s else own.limits_s()[0])
                clear = first_s < step_s and all(expected[other.name].nominal.operated[:, 1] < clear_s)
            found += [] if clear else [other.name]
        return found

    def sees_contact(self, own: Restoring, shot: RestorationShot) -> bool:
        abilities = own.eut.position.abilities
        contact = abilities.contact_of(own.eut.relay, own.eut.name)
        by_link = contact == "" and TRIP_OUTPUT in abilities.signals - abilities.latched
        seen = contact is not None and (by_link or times_openings(abilities, shot))
        return seen and not self.in_the_way(own, shot)

    def can_show(self, own: Restoring, shot: RestorationShot) -> bool:
        return sees_bit(own) or self.sees_contact(own, shot)

    def releases(
        self, own: Restoring, shot: RestorationShot, outcome: Outcome
    ) -> tuple[Release | None, Release | None]:
        """Of the stage's contact and of its trip bit, where the bench can see them."""
        position, step_s = own.eut.position, self.step_s(own.eut.position)

        def release(key: str, by_bit: bool) -> Release:
            if position.dry_run:
                due_s = sum(own.limits_s()) / 2
                restores = own.stage.sign * (self.past_hz - own.level_hz(+1)) <= 0
                return Release(True, Reading(due_s, 0.0) if restores else None, by_bit)
            edges = outcome.observation.elements.get(key, Edges())
            # A timer of one edge has not seen the closing.
            unseen = (
                not by_bit and times_openings(position.abilities, shot) and not position.abilities.every_edge
            )
            return Release(
                bool(edges.trip or unseen), edges.dropout and edges.dropout.shifted(-step_s), by_bit
            )

        contact = output_key(position.abilities.contact_of(own.eut.relay, own.eut.name) or "")
        return (
            release(contact, by_bit=False) if self.sees_contact(own, shot) else None,
            release(own.eut.name, by_bit=True) if sees_bit(own) else None,
        )


def sees_bit(own: Restoring) -> bool:
    abilities = own.eut.position.abilities
    return Signal(own.eut.name, "trip") in abilities.signals - abilities.latched


def _released_first(own: Restoring) -> list[FrequencyStage]:
    """The stages that trip with it onto its contact, and that the hold short of its frequency can release."""
    relay, sign, contact_of = own.eut.relay, own.stage.sign, own.eut.position.abilities.contact_of

    def is_one(other: Element) -> bool:
        return (
            isinstance(other, FrequencyStage)
            and other.restore_hz is not None
            and other.direction == sign
            and contact_of(relay, other.name) == contact_of(relay, own.eut.name)
            and sign * (other.pickup_hz - own.stage.hz(own.stage.depth_hz)) < own.margin_hz
            and sign * (other.restore_hz - own.level_hz(-1)) >= own.margin_hz
            and restoration_s(relay, other) <= LONG_S
        )

    return [each for each in relay.enabled_elements if isinstance(each, FrequencyStage) and is_one(each)]
