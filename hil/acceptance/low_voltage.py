"""Pickup and operate time near the lowest voltage at which a stage must work."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hil.acceptance import recheck, timing
from hil.acceptance.under_test import StageUnderTest
from hil.codes import Gap, Reason, tests
from hil.engine import Outcome
from hil.methods import batching, operate_time, segments
from hil.methods.batching import Answers
from hil.methods.operate_time import LONGEST_DIPS_S
from hil.methods.segments import Sag, Segment
from hil.methods.supervision import UndervoltageBlock, around_v, block_level
from hil.model.elements import VoltageStage
from hil.verdict import Caveat, Verdict

# With no approved block, a relay may still stop measuring at a level of its own. Programs let a block be set
# no higher than about this, so every stage is expected to work here.
_NO_BLOCK_PU = 0.8
_HIGHEST_PU = 0.95  # of a voltage that is still worth a test

Plan = Mapping[StageUnderTest, Segment]


def test_at_low_voltage(euts: Sequence[StageUnderTest]) -> set[StageUnderTest]:
    """Follows the test of the blocks. Gives the stages whose contacts it has checked on the way."""
    for eut in (each for each in euts if not each.position.abilities.adaptive):
        said = "Pickup and time at low voltage: files cannot tell a stage's trip from an unlisted 27's."
        eut.position.results.untested(Gap.LOW_VOLTAGE, said)
    euts = [each for each in euts if each.position.abilities.adaptive and not _blocked_too_high(each)]
    _pickups([each for each in euts if recheck.can_recheck(each)])
    return _times([each for each in euts if _on_time_so_far(each)])


def _above_block(eut: StageUnderTest) -> Outcome | None:
    """Its answer to the step just above its block."""
    own = (x for x in eut.position.results.measurements if (x.test, x.element) == (tests.UNBLOCKED, eut.name))
    return next((shot for each in own for shot in each.shots if isinstance(shot, Outcome)), None)


def _blocked_too_high(eut: StageUnderTest) -> bool:
    """Then it has failed for that, and no test at that voltage can say more."""
    return (outcome := _above_block(eut)) is not None and not outcome.tripped


def _on_time_so_far(eut: StageUnderTest) -> bool:
    limits = eut.stage.limits
    found = operate_time.of_delay(tests.STEP_TIME, eut.steps, limits, limits.cycle_s) if eut.steps else None
    failed = found is not None and found.comparison == Verdict.FAIL
    return not (failed or eut.position.results.waived(eut.name, "delay"))


def _sags(eut: StageUnderTest) -> list[Sag]:
    """The lowest voltage, and then one just above each approved 27, which may mask the stage below that."""
    relay = eut.relay
    lowest_v = around_v(eut, +1) if block_level(eut) else _NO_BLOCK_PU * relay.nominal_v
    margin = 1 + (relay.tolerance.voltage_pct + eut.position.abilities.accuracy.amplitude_pct + 1) / 100
    above_v = [
        margin * each.pickup.secondary(relay.nominal_v)
        for each in relay.enabled_elements
        if isinstance(each, VoltageStage) and each.type == "27"
    ]
    higher_v = sorted(each for each in above_v if lowest_v < each <= _HIGHEST_PU * relay.nominal_v)
    return [Sag(round(each, 1)) for each in (lowest_v, *higher_v)]


def _play(name: str, plan: Plan, by_bit: bool = False) -> Answers[StageUnderTest, Outcome]:
    """A closing by a 27 is not taken for the stage's."""
    if by_bit:  # to the end, so that the timer sees whatever closes the contact meanwhile
        return batching.play(name, plan, "end")
    played = UndervoltageBlock({})._play(name, dict(plan.items()))
    return Answers(
        {each: played.seen[each] for each in plan if each in played.seen},
        {each: played.skipped[each] for each in plan if each in played.skipped},
    )


def _pickups(euts: Sequence[StageUnderTest]) -> None:
    sags = {each: _sags(each) for each in euts}
    while sags:
        checks = {x: (tests.PICKUP_AT_LOW_VOLTAGE.at(volts=own[0].volts), own[0]) for x, own in sags.items()}
        left = recheck.recheck_pickups("pickup at low voltage", checks, _play)
        for eut, why in left.items():
            _untested(eut, "pickup", sags[eut][0], why)
        sags = {each: sags[each][1:] for each in left if sags[each][1:]}


def _times(euts: Sequence[StageUnderTest]) -> set[StageUnderTest]:
    followed, sags = set[StageUnderTest](), dict[StageUnderTest, list[Sag]]()
    for eut in euts:
        outcome = None if eut.by_pickup_bit else _above_block(eut)
        if outcome is None:
            sags[eut] = _sags(eut)
        elif why := _judge_time(eut, _sags(eut)[0], outcome, eut.stage.limits.cycle_s):
            _untested(eut, "operate time", _sags(eut)[0], why)
    # A long wait is made once: for the time, for the contact, and as one of the stage's timed steps.
    once = [each for each in sags if each.stage.limits.delay_s > LONGEST_DIPS_S and recheck.must_follow(each)]
    while sags:
        plan = {each: _timed_step(each, own[0], once) for each, own in sags.items()}
        played = _play("step at low voltage", plan)
        for eut, outcome in played.seen.items():
            limits = eut.stage.limits
            if eut in once and not outcome.doubt:
                if outcome.tripped and timing.on_contact(outcome):
                    recheck.judge_following(eut, outcome)
                    followed.add(eut)
                elif not outcome.tripped:  # the same step at nominal voltage says whether that is the cause
                    followed.add(eut)
                    if recheck.test_contacts_follow([eut]):
                        continue
            wider_s = limits.start_s if eut in once else limits.cycle_s
            if why := _judge_time(eut, sags[eut][0], outcome, wider_s):
                played.skipped[eut] = why
            else:
                timing.count_as_step(eut, outcome)
        for eut, why in played.skipped.items():
            _untested(eut, "operate time", sags[eut][0], why)
        sags = {each: sags[each][1:] for each in played.skipped if sags[each][1:]}
    return followed


def _timed_step(eut: StageUnderTest, sag: Sag, once: Sequence[StageUnderTest]) -> Segment:
    if eut not in once:
        return segments.step(eut.stage, sag=sag)
    alike = [each for each in once if recheck.edge_hz(each, +1) == recheck.edge_hz(eut, +1)]
    step = recheck.step_to_edge(eut, +1, max(map(recheck.trip_wait_s, alike)), sag)  # so that they share it
    return replace(step, wait_s=recheck.trip_wait_s(eut))


def _judge_time(eut: StageUnderTest, sag: Sag, outcome: Outcome, wider_s: float) -> Caveat | None:
    """A data sheet states its times at nominal voltage, so the limits are wider. Or says why it cannot."""
    limits = eut.stage.limits
    if outcome.doubt:
        return outcome.doubt
    if limits.logic_s and not timing.on_contact(outcome):
        return Caveat(Reason.MASKED, "another element closed the contact, and no bit shows the logic's timer")
    test = tests.TIME_AT_LOW_VOLTAGE.at(volts=sag.volts)
    low_s, high_s = limits.operate_s
    cause = "It is on time at nominal voltage, so its delay or its measuring depends on the voltage."
    eut.add(
        operate_time.measured(
            test, [operate_time.narrowed(outcome)], low_s - wider_s, high_s + wider_s, cause
        )
    )
    return None


def _untested(eut: StageUnderTest, what: str, sag: Sag, why: Caveat) -> None:
    said = f"The {what} of {eut.name} at {sag.volts:g} V: {why.text.rstrip('.')}."
    eut.position.results.untested(Gap.LOW_VOLTAGE, said, eut.name)
