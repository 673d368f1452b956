"""The full procedure: every test of every approved setting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.acceptance import timing
from hil.acceptance.block import test_blocks
from hil.acceptance.elements import test_elements
from hil.acceptance.first_trips import first_trips
from hil.acceptance.low_voltage import test_at_low_voltage
from hil.acceptance.other_stages import look_for_other_stages
from hil.acceptance.recheck import test_contacts_follow, test_pickups_at_end
from hil.acceptance.restoration import test_restoration
from hil.acceptance.supervision import test_supervision
from hil.acceptance.under_test import StageUnderTest
from hil.codes import Gap, tests
from hil.engine import Position
from hil.methods.dropout import Dropout, test_dropouts
from hil.methods.pickup import Search, test_pickups
from hil.model.elements import Element
from hil.verdict import Reading, Verdict, judge


@dataclass(frozen=True)
class Full:
    repeats: int | None = None

    def begin(self, positions: Sequence[Position]) -> None:
        """It has nothing to do before the first trips."""

    def first_trips(self, euts: Sequence[StageUnderTest]) -> None:
        for eut, operate in first_trips(euts, self.repeats).items():
            eut.operate = operate

    def test_stages(self, euts: Sequence[StageUnderTest], everyone: Sequence[StageUnderTest]) -> None:
        """Must-trip shots come late, and so prove the wiring for the rest."""
        find_pickups({each: each.operate for each in euts if each.operate})
        _dropouts(euts)
        if everyone:
            look_for_other_stages(everyone)
        test_blocks(euts)
        test_supervision(euts, short=False)
        followed = test_at_low_voltage(euts)
        test_contacts_follow([each for each in euts if each not in followed])
        timing.show_on_contact(euts)
        timing.test_times(euts, self.repeats)
        timing.test_timers(euts)
        test_restoration(euts, short=False)
        test_pickups_at_end(euts)

    def test_elements(self, position: Position, elements: Sequence[Element]) -> None:
        test_elements(position, elements, self.repeats, short=False)


def find_pickups(operate: dict[StageUnderTest, Reading]) -> None:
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
    skipped = (
        test_dropouts(dropouts, timing.WIDEST_HYSTERESIS_HZ * euts[0].position.abilities.adaptive)
        if euts
        else {}
    )
    for eut in (each for each in euts if each in skipped or all(x.eut is not each for x in dropouts)):
        why = skipped[eut].text if eut in skipped else "a slow stage needs a relay link that shows its pickup"
        eut.position.results.untested(Gap.DROPOUT, f"Dropout: {why}.")
