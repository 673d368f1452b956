"""UFLS acceptance: does each stage do what its approved settings say?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from hil.acceptance import timing
from hil.acceptance.as_found import compare_settings, unapproved_stages
from hil.acceptance.block import test_blocks
from hil.acceptance.first_trips import first_trips
from hil.acceptance.normal import hold_normal
from hil.acceptance.under_test import StageUnderTest
from hil.codes import Gap, Reason, tests
from hil.engine import Position, Unplayable
from hil.errors import InputError
from hil.methods import batching, frequency_stages
from hil.methods.dropout import Dropout, test_dropouts
from hil.methods.pickup import Search, test_pickups
from hil.model.elements import FrequencyStage
from hil.record.entries import Note
from hil.relay import Relay
from hil.runner import Job
from hil.verdict import Caveat, Reading, Verdict, judge

MOST_REPEATS = 100


def acceptance_job(relays: Sequence[Relay], *, repeats: int | None = None, files: Sequence[Path] = ()) -> Job:
    """Acceptance of every relay that has an enabled frequency stage. `files` are hashed into the record."""
    where = f"{files[0]}: " if files else ""
    check_repeats(repeats)
    tested = [relay for relay in relays if frequency_stages(relay)]
    if not tested:
        raise InputError(
            f"{where}no enabled frequency stage (81U or 81O), so there is nothing to accept. "
            "`hil settings` shows what was read; `hil qualify` tests other elements"
        )
    idle = ", ".join(relay.name for relay in relays if not frequency_stages(relay))
    note = Note(text=f"Relays with no enabled frequency stage: {idle}.", untested=True, gap=Gap.LEFT_OUT)
    return Job(
        "accept", tested, lambda position: accept([position], repeats), files, {"repeats": repeats},
        [note] if idle else [], together=partial(accept, repeats=repeats), tests_contact=True,
        under_test=lambda relay: [each.name for each in frequency_stages(relay)],
    )  # fmt: skip


def check_repeats(repeats: int | None) -> None:
    if repeats is not None and not 1 <= repeats <= MOST_REPEATS:
        raise InputError(f"repeats must be from 1 to {MOST_REPEATS}, not {repeats}")


def accept(positions: Sequence[Position], repeats: int | None = None) -> None:
    for position in positions:
        stages = frequency_stages(position.relay)
        if others := ", ".join(each.name for each in position.relay.enabled_elements if each not in stages):
            said = f"Elements other than frequency stages ({others}): `hil qualify` tests them."
            position.results.untested(Gap.LEFT_OUT, said)
    test_stages({each: frequency_stages(each.relay) for each in positions}, repeats)


def test_stages(chosen: dict[Position, list[FrequencyStage]], repeats: int | None) -> None:
    """Test the stages side by side. Must-trip shots come late, and so prove the wiring for the rest."""
    whole = all(stages == frequency_stages(position.relay) for position, stages in chosen.items())
    everyone = [StageUnderTest.as_set(position, each) for position, own in chosen.items() for each in own]
    for position in chosen:
        for finding in (
            unapproved_stages(position.relay, position.as_found) if whole and position.as_found else ()
        ):
            position.results.add(finding)
    for eut in everyone:
        _refuse_beyond_limits(eut)
        for finding in compare_settings(eut.stage, eut.found) if eut.found else ():
            eut.add(finding)
    operate = first_trips(everyone, repeats)
    tripping = list(operate)
    _pickups(operate)
    _dropouts(tripping)
    if whole and tripping:
        hold_normal(everyone)
    test_blocks(tripping)
    timing.show_on_contact(tripping)
    timing.test_times(tripping, repeats)
    timing.test_timers(tripping)


def _refuse_beyond_limits(eut: StageUnderTest) -> None:
    """A bench that cannot give the relay its nominal voltage is the wrong bench, not a skipped test."""
    nominal = batching.lead_in(eut.position, eut.stage.centre_hz).mark().step(0.1)
    if refusal := eut.position.abilities.refusal(nominal):
        raise Unplayable("nominal voltage", Caveat(Reason.BENCH_LIMIT, refusal))


def _pickups(operate: dict[StageUnderTest, Reading]) -> None:
    """A stage that is found elsewhere is tested there from now on, so that one fault is one failure."""
    searches = {
        eut: Search(eut, tests.PICKUP, eut.axis, eut.stage.limits, eut.by_pickup_bit, eut.stage.quick, time)
        for eut, time in operate.items()
    }
    found = test_pickups(list(searches.values()))
    for eut, search in searches.items():
        for pickup in found[search].readings if search in found and eut.position.abilities.adaptive else ():
            if judge(pickup, *search.threshold.limits) == Verdict.FAIL:
                eut.stage, eut.steps = replace(eut.stage, centre_hz=round(pickup.value, 3)), []


def _dropouts(euts: Sequence[StageUnderTest]) -> None:
    """Any hysteresis from none up is accepted: approved settings seldom state it."""
    dropouts = []
    for eut in (each for each in euts if each.sees("pickup") or each.stage.quick):
        stage, set_hz = eut.stage, eut.element.hysteresis_hz
        most_hz = set_hz + eut.relay.tolerance.hysteresis_hz + stage.tolerance_hz
        dropouts.append(Dropout(eut, eut.axis, stage.limits, set_hz, -stage.tolerance_hz, most_hz))
    tested = {each.eut for each in dropouts} - test_dropouts(dropouts).keys()
    for eut in (each for each in euts if each not in tested):
        said = "Dropout: it needs a source that ramps, and a relay link that shows the stage's pickup."
        eut.position.results.untested(Gap.DROPOUT, said)
