"""The shots that test the undervoltage block of frequency stages."""

import math
from collections.abc import Sequence
from functools import partial

from hil.acceptance.under_test import StageUnderTest
from hil.codes import Gap, tests
from hil.engine import Position, holds
from hil.methods import Stage, frequency_stages, segments
from hil.methods.element import AnyElement
from hil.methods.operate_time import LONGEST_DIPS_S, trips_of
from hil.methods.segments import SETTLE_S, Move, Sag, Segment
from hil.methods.supervision import UndervoltageBlock, around_v, block_level
from hil.record.entries import Note

_BLOCK_CYCLES = 6  # the least delay that load shedding uses, so a block must act within it
_WELL_PAST_HZ = 0.8  # so that the sag, in upsetting the measuring, does not restart the timer
_BY_BIT_S = 0.6
_AT_FIRST_S = 0.5


def test_blocks(stages: Sequence[StageUnderTest]) -> None:
    euts = [each for each in stages if block_level(each)]
    for eut in (each for each in stages if each not in euts):
        eut.add(Note(element=eut.name, text="The approved settings have no undervoltage block."))
    if not euts:
        return
    block = UndervoltageBlock(
        {each: partial(sagged_step, each.stage) for each in euts},
        [each for each in euts if each.by_pickup_bit],
    )

    def past_all(some: Sequence[AnyElement], *, sudden: bool = False) -> dict[AnyElement, Segment]:
        chosen = [each for each in euts if each in some]
        return {each: past_all_stages(each, chosen, each in block.by_bit, sudden) for each in chosen}

    # A slow stage outlasts any block's lag, so only the quick ones need a collapse.
    quick = past_all([each for each in euts if each.stage.quick], sudden=True)
    collapse = partial(
        block.collapse, tests.BLOCKED_ON_COLLAPSE, quick,
        "the undervoltage block is too slow, off, or set too low", Gap.BLOCK_ON_COLLAPSE,
    )  # fmt: skip
    if euts[0].position.abilities.adaptive:
        tried = collapse([each for each in euts if _too_short_for_a_late_fall(each.stage)])
        held = {each: outcomes for each, outcomes in tried.items() if not outcomes[-1].tripped}
        for each, outcomes in held.items():
            each.add(holds(tests.BLOCKED, outcomes))
        block.below([each for each in euts if each not in held], past_all)
        _late_collapse(block, euts)
    else:  # a fixed plan has one control shot, and the collapse needs its answer too
        block.below(euts, past_all)
        collapse()
    block.above()
    block.by_phase()


def sagged_step(stage: Stage, sag: Sag, by_bit: bool) -> Segment:
    return segments.step(
        stage, wait_s=_BY_BIT_S if by_bit else None, sag=sag._replace(volts=round(sag.volts, 1))
    )


def _below_v(eut: StageUnderTest) -> float:
    return round(around_v(eut, -1), 1)


def past_all_stages(
    eut: StageUnderTest, euts: Sequence[StageUnderTest], by_bit: bool, sudden: bool
) -> Segment:
    """One step past every stage that has the same block, since none may trip."""
    volts, sign = _below_v(eut), eut.stage.sign
    alike = [each.stage for each in euts if (_below_v(each), each.stage.sign) == (volts, sign)]
    first, last = (pick(alike, key=lambda each: sign * each.centre_hz) for pick in (min, max))
    wait_s = _BY_BIT_S if by_bit else eut.stage.timeout_s + 0.2
    moves: tuple[Move, ...] = (Move(SETTLE_S, last.hz(last.depth_hz)),)
    if sudden and first.centre_hz != last.centre_hz:
        # Validation takes its time over a large step, and that would hide a slow block.
        moves, wait_s = (Move(_AT_FIRST_S, first.hz(first.depth_hz)), *moves), wait_s + _AT_FIRST_S
    return Segment(eut.stage, first.hz(-first.depth_hz), moves, 0.0, Sag(volts, sudden=sudden), wait_s=wait_s)


def _can_be_timed(stage: Stage) -> bool:
    """With a timer in logic, the stage's bit trips long before its contact would."""
    return stage.limits.delay_s <= LONGEST_DIPS_S and not stage.limits.logic_s


def _too_short_for_a_late_fall(stage: Stage) -> bool:
    return stage.limits.shortest_s < (_BLOCK_CYCLES + 1) * stage.limits.cycle_s


def _late_collapse(block: UndervoltageBlock, euts: Sequence[StageUnderTest]) -> None:
    """A long delay would hide a slow block, so the voltage falls only when little of it is left."""
    nearest: dict[Position, StageUnderTest] = {}  # to nominal
    for eut in sorted(euts, key=lambda each: (not _can_be_timed(each.stage), -each.stage.nominal_offset_hz)):
        nearest.setdefault(eut.position, eut)
    plan: dict[AnyElement, Segment] = {}
    for eut in (each for each in nearest.values() if not _too_short_for_a_late_fall(each.stage)):
        if _can_be_timed(eut.stage) and eut not in block.masked:
            plan[eut] = _late_fall(eut)
        else:
            said = "The speed of the undervoltage block: it acted within the delay, but was not timed."
            eut.position.results.untested(Gap.BLOCK_SPEED, said)
    cause = f"the voltage fell with {_BLOCK_CYCLES} cycles to go, so the block is too slow, or off"
    block.collapse(tests.BLOCKED_LATE, plan, cause, Gap.BLOCK_SPEED, [x for x in plan if not x.sees("trip")])


def _late_fall(eut: StageUnderTest) -> Segment:
    """It begins as the timed steps did, so it would trip when they did."""
    stage, limits = eut.stage, eut.stage.limits
    due_s = min((each.low for each in trips_of(eut.steps)), default=0.0)
    due_s = min(max(due_s - limits.cycle_s, limits.shortest_s), limits.operate_s[1])
    lag_s = (math.floor(due_s / limits.cycle_s) - _BLOCK_CYCLES) * limits.cycle_s
    further = (x for x in frequency_stages(stage.relay) if x.direction == stage.sign)
    alone = eut.sees("trip") or all(stage.sign * (x.pickup_hz - eut.element.pickup_hz) <= 0 for x in further)
    past_hz = stage.hz(_WELL_PAST_HZ if alone else stage.depth_hz)  # or the next stage might answer
    first_s = round(min(limits.start_s, 0.75 * lag_s), 3)
    first, then = Move(first_s, stage.hz(stage.depth_hz)), Move(round(lag_s - first_s, 3), past_hz)
    moves = (first, then, Move(SETTLE_S, past_hz))
    sag = Sag(_below_v(eut), sudden=True, late=2)
    return Segment(stage, stage.hz(-stage.depth_hz), moves, 0.0, sag, wait_s=stage.timeout_s)
