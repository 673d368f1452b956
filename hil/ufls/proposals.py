"""For each exposed type, the smallest change of delay or block that holds and still sheds in time."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hil.errors import InputError
from hil.model import expect, predict
from hil.model.elements import FrequencyStage, evaluate
from hil.model.signals import Signals
from hil.relay import Relay, underfrequency_elements
from hil.ufls.fits import type_of
from hil.ufls.screening import RingDown, Screening, Setting, setting_of
from hil.ufls.stages import measuring_chain
from hil.units import Duration, Level
from profiles.disturbances import Base, ramp
from profiles.program import Program

DECLINES_HZ_PER_S = (0.5, 2.0)
_INCEPTIONS_CYCLES = (0.0, 0.3, 0.7)
_LOWEST_BLOCK_PU = 0.1
_WITHIN, _DOWN_TO = Duration(30.0, "cycles"), Level(0.85, "pu")
_LONGEST_S = 10.0
_SAMPLE_SIZE = 4  # ring-downs taken up at a time, of those that a candidate setting fails on


@dataclass(frozen=True)
class Duty:
    """What a stage must still do in a true decline of frequency."""

    within: Duration = _WITHIN  # from the crossing of the pickup to the contact
    down_to: Level = _DOWN_TO  # the lowest voltage at which it must shed

    def check(self, relays: Sequence[Relay]) -> None:
        for relay in relays:
            if not 0 < self.within.seconds(relay.nominal_hz) <= _LONGEST_S:
                raise InputError(f"the time to shed in cannot be {self.within}; give up to {_LONGEST_S:g} s")
            if not 0 < self.down_to.secondary(relay.nominal_v) <= relay.nominal_v:
                raise InputError(
                    f"the voltage to shed down to cannot be {self.down_to}; give up to the nominal "
                    f"{relay.nominal_v:g} V of {relay.name}, or write it in pu"
                )


@dataclass(frozen=True)
class Change:
    delay: Duration
    block_below: Level | None


@dataclass(frozen=True)
class Proposal:
    """For all exposed stages of one type that differ only in their pickups."""

    relay_type: str
    relays: tuple[str, ...]
    stages: int
    before: Relay  # the stage with the highest pickup, which is the most exposed, and what blocks it
    change: Change | None  # None: nothing that the duty allows helps
    alternatives: tuple[Change, ...]  # of one setting alone, that do as well
    cured: tuple[RingDown, ...]
    remaining: tuple[RingDown, ...]  # no setting within the duty holds on these
    shed_before_s: float  # from the crossing, at the latest
    shed_after_s: float
    duty: Duty

    @property
    def stage(self) -> FrequencyStage:
        return underfrequency_elements(self.before)[0]

    @property
    def after(self) -> Relay:
        stage, *blockers = self.before.elements
        changed = stage.model_copy(update=vars(self.change)) if self.change else stage
        return self.before.model_copy(update={"elements": (changed, *blockers)})


def propose(relays: Sequence[Relay], screening: Screening, duty: Duty = Duty()) -> list[Proposal]:
    """In the order of the screening. A proposal holds for every candidate, however sensitive it may be."""
    duty.check(relays)
    by_name = {relay.name: relay for relay in relays}
    groups: dict[tuple[Relay, Setting], list[tuple[str, FrequencyStage]]] = defaultdict(list)
    for risk in screening.relays:
        relay = by_name[risk.relay]
        for stage in risk.stages:
            if stage.name in risk.exposed:
                bare, blockers = setting_of(stage, relay)
                key = measuring_chain(relay), (bare.model_copy(update={"pickup_hz": 0.0}), blockers)
                groups[key].append((relay.name, bare.model_copy(update={"name": stage.name})))
    proposals = {}
    for chain in dict.fromkeys(chain for chain, _ in groups):  # one type's signals in memory at a time
        signals = _ring_downs(chain, screening.library)
        for (other, setting), members in groups.items():
            if other == chain:
                proposals[chain, setting] = _Type(chain, setting, members, signals, duty).proposal()
    return [proposals[key] for key in groups]


def _ring_downs(chain: Relay, library: Sequence[RingDown]) -> list[tuple[RingDown, Signals]]:
    return [
        (ring_down, signals)
        for ring_down in library
        for later_cycles in _INCEPTIONS_CYCLES
        for signals in predict(chain, ring_down.stimulus(chain, later_cycles)).signals.by_candidate()
    ]


def decline(relay: Relay, stage: FrequencyStage, slope_hz_per_s: float, length_s: float) -> Program:
    """A true decline at nominal voltage, which goes on for `length_s` past the pickup."""
    base = Base(relay.nominal_hz, relay.nominal_v, relay.nominal_a, rotation=relay.rotation)
    end_hz = round(stage.pickup_hz - slope_hz_per_s * length_s, 3)
    return ramp(base, to_hz=end_hz, slope_hz_per_s=slope_hz_per_s, time_from_hz=stage.pickup_hz)


def declines_hz_per_s(stage: FrequencyStage) -> list[float]:
    """A stage that is blocked above some slope is asked to shed only well below that."""
    most = (stage.block_above_rocof_hz_per_s or math.inf) / 2
    return sorted({min(slope, most) for slope in DECLINES_HZ_PER_S})


class _Type:
    def __init__(
        self,
        chain: Relay,
        setting: Setting,
        members: Sequence[tuple[str, FrequencyStage]],
        signals: Sequence[tuple[RingDown, Signals]],
        duty: Duty,
    ) -> None:
        self._chain, self._blockers, self._members = chain, setting[1], members
        self._signals, self._duty = signals, duty
        by_pickup = sorted(members, key=lambda member: -member[1].pickup_hz)
        (self._name, stage), self._lowest = by_pickup[0], by_pickup[-1][1]
        self._stage = stage.model_copy(update={"blocked_by": tuple(each.name for each in self._blockers)})
        self._now = Change(stage.delay, stage.block_below)

    def proposal(self) -> Proposal:
        exposed = self._tripping(self._now, self._signals)
        remaining = {each for each, _ in self._tripping(Change(self._delays[-1], self._blocks[-1]), exposed)}
        curable = [each for each in exposed if each[0] not in remaining]
        alone = (
            self._least(curable, self._delays, self._blocks[:1]),
            self._least(curable, self._delays[:1], self._blocks),
        )
        changes = sorted(filter(None, alone), key=self._size)
        change = changes[0] if changes else self._least(curable, self._delays, self._blocks)
        library = dict.fromkeys(each for each, _ in exposed)
        return Proposal(
            type_of(self._chain),
            tuple(dict.fromkeys(name for name, _ in self._members)),
            len(self._members),
            self._chain.model_copy(update={"name": self._name, "elements": (self._stage, *self._blockers)}),
            change if curable else None,
            tuple(changes[1:] if curable else ()),
            tuple(each for each in library if each not in remaining),
            tuple(each for each in library if each in remaining),
            self._shed_s(self._now.delay),
            self._shed_s((change or self._now).delay),
            self._duty,
        )

    @cached_property
    def _delays(self) -> list[Duration]:
        """The present one, and the longer ones that shed in time: whole cycles, or tens of milliseconds."""
        now, hz = self._now.delay, self._chain.nominal_hz
        within_s, step = self._duty.within.seconds(hz), 1.0 if now.unit == "cycles" else 0.01
        counts = range(
            math.floor(now.value / step + 1e-9) + 1,
            math.ceil(within_s / Duration(step, now.unit).seconds(hz)) + 1,
        )
        longer = [Duration(round(count * step, 2), now.unit) for count in counts]
        return [now, *longer[: bisect_left(longer, True, key=lambda delay: self._shed_s(delay) > within_s)]]

    @cached_property
    def _blocks(self) -> list[Level | None]:
        """The present one, and the higher ones that leave the duty's voltage alone: in volts or per cent."""
        now, chain = self._now.block_below, self._chain
        step = Level(1.0, "V") if now and now.unit == "V" else Level(0.01, "pu")
        step_v = step.secondary(chain.nominal_v)
        errors_pct = [each.block_error_pct for each in chain.fitted.candidates] if chain.fitted else [0.0]
        most_v = self._duty.down_to.secondary(chain.nominal_v)
        most_v /= (1 + chain.tolerance.voltage_pct / 100) * (1 + max(0.0, *errors_pct) / 100)
        now_v = now.secondary(chain.nominal_v) if now else _LOWEST_BLOCK_PU * chain.nominal_v
        counts = range(math.floor(now_v / step_v + 1e-9) + 1, math.floor(most_v / step_v) + 1)
        return [now, *(Level(round(count * step.value, 2), step.unit) for count in counts)]

    def _size(self, change: Change) -> float:
        """The share of its room that each setting takes up."""
        delays, blocks = self._delays, self._blocks
        return delays.index(change.delay) / len(delays) + blocks.index(change.block_below) / len(blocks)

    def _least(
        self, cases: Sequence[tuple[RingDown, Signals]], delays: list[Duration], blocks: list[Level | None]
    ) -> Change | None:
        """Found on a sample of the cases, then tried on all of them. Those that trip join the sample."""
        sample: list[tuple[RingDown, Signals]] = []
        while True:
            options = []
            for block in blocks:
                place = bisect_left(
                    delays, True, key=lambda delay: not self._tripping(Change(delay, block), sample)
                )
                options += [Change(delay, block) for delay in delays[place : place + 1]]
            best = min(options, key=self._size, default=None)
            if best is None or not (failed := self._tripping(best, cases)):
                return best
            sample += failed[:: -math.ceil(len(failed) / _SAMPLE_SIZE)]

    def _tripping(
        self, change: Change, cases: Sequence[tuple[RingDown, Signals]]
    ) -> list[tuple[RingDown, Signals]]:
        chain = self._chain
        sensitive = self._stage.model_copy(update=vars(change)).shifted(chain, -1)
        if chain.fitted:
            scatter = chain.fitted.scatter_s * (chain.nominal_hz if sensitive.delay.unit == "cycles" else 1)
            sensitive = sensitive.model_copy(
                update={"delay": replace(sensitive.delay, value=max(sensitive.delay.value - scatter, 0.0))}
            )
        slow = [each.shifted(chain, 1) for each in self._blockers]
        return [
            case for case in cases if evaluate([sensitive], case[1], slow)[sensitive.name].trip_s is not None
        ]

    def _shed_s(self, delay: Duration) -> float:
        """At the lowest pickup, where a cycle is longest."""
        chain = self._chain
        stage = self._lowest.model_copy(update={"delay": delay, "blocked_by": ()})
        relay, times_s = chain.model_copy(update={"elements": (stage,)}), []
        for slope in declines_hz_per_s(stage):
            program = decline(chain, stage, slope, delay.seconds(chain.nominal_hz) + 0.5)
            times_s.append((expect(relay, program)[stage.name].latest_s or math.inf) - program.event_s)
        return max(times_s)
