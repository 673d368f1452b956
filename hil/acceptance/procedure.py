"""Acceptance: does each element do what its approved settings say?"""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Protocol

from hil.acceptance.as_found import compare_settings, unapproved_stages
from hil.acceptance.elements import under_test
from hil.acceptance.full import Full
from hil.acceptance.maintenance import Maintenance
from hil.acceptance.under_test import StageUnderTest
from hil.codes import DecisionRule, Gap, Reason
from hil.engine import Position, Unplayable
from hil.errors import InputError
from hil.methods import batching, frequency_stages
from hil.model.elements import Element, FrequencyStage
from hil.record.entries import Note
from hil.relay import Relay
from hil.runner import Job
from hil.verdict import Caveat

MOST_REPEATS = 100
PROCEDURES = {"full": Full, "maintenance": Maintenance}


class Procedure(Protocol):
    """In a guided run, elements that others mask come first, with those others switched off.

    So each method but `begin` may be called several times, and each element is in one call of it.
    """

    def begin(self, positions: Sequence[Position]) -> None:
        """Before any trip, with the relays as found."""

    def first_trips(self, euts: Sequence[StageUnderTest]) -> None:
        """Gives `operate` to each stage that trips."""

    def test_stages(self, euts: Sequence[StageUnderTest], everyone: Sequence[StageUnderTest]) -> None:
        """`euts` have tripped, and may be none. `everyone` is all the stages, for the tests of a relay as a
        whole. It is empty unless all are under test, one has tripped, and all is arranged as approved.
        """

    def test_elements(self, position: Position, elements: Sequence[Element]) -> None:
        """For those that are not frequency stages."""


def acceptance_job(
    relays: Sequence[Relay], *, repeats: int | None = None, files: Sequence[Path] = (),
    procedure: str = "full", also: Collection[str] = (), guided: bool = False,
    decision_rule: str = DecisionRule.GUARDED,
) -> Job:  # fmt: skip
    """Acceptance of every relay that has something to accept. `files` are hashed into the record."""
    where = f"{files[0]}: " if files else ""
    check_repeats(repeats)
    for what, given, known in (
        ("procedure", procedure, PROCEDURES),
        ("decision rule", decision_rule, DecisionRule),
    ):
        if given not in list(known):
            raise InputError(f"there is no {what} {given!r}; use {' or '.join(known)}")
    tested = [relay for relay in relays if under_test(relay, also)]
    if not tested:
        raise InputError(
            f"{where}no enabled frequency stage (81U or 81O), so there is nothing to accept. "
            "`hil settings` shows what was read; `hil qualify` tests other elements"
        )
    idle = ", ".join(relay.name for relay in relays if not under_test(relay, also))
    note = Note(text=f"Relays with no enabled frequency stage: {idle}.", untested=True, gap=Gap.LEFT_OUT)
    # Defaults are left out, so that a run of an earlier release has the same options.
    options: dict[str, object] = {
        "procedure": procedure != "full" and procedure, "also": sorted(also), "guided": guided,
        "decision_rule": decision_rule != DecisionRule.GUARDED and str(decision_rule),
    }  # fmt: skip
    options = {"repeats": repeats} | {key: value for key, value in options.items() if value}
    together = partial(accept, procedure=PROCEDURES[procedure](repeats), also=also)
    return Job(
        "accept", tested, lambda position: together([position]), files, options, [note] if idle else [],
        together=together, tests_contact=procedure == "full",
        under_test=lambda relay: [each.name for each in under_test(relay, also)],
    )  # fmt: skip


def check_repeats(repeats: int | None) -> None:
    if repeats is not None and not 1 <= repeats <= MOST_REPEATS:
        raise InputError(f"repeats must be from 1 to {MOST_REPEATS}, not {repeats}")


def accept(
    positions: Sequence[Position], procedure: Procedure | None = None, also: Collection[str] = ()
) -> None:
    chosen = {each: under_test(each.relay, also) for each in positions}
    for position, own in chosen.items():
        if others := ", ".join(each.name for each in position.relay.enabled_elements if each not in own):
            said = f"Elements other than frequency stages ({others}): `hil qualify` tests them."
            position.results.untested(Gap.LEFT_OUT, said)
    test_chosen(chosen, procedure or Full())


def test_stages(chosen: Mapping[Position, Sequence[FrequencyStage]], repeats: int | None) -> None:
    test_chosen(chosen, Full(repeats))


def test_chosen(chosen: Mapping[Position, Sequence[Element]], procedure: Procedure) -> None:
    """The relays' frequency stages are tested side by side."""
    whole = all(each in own for position, own in chosen.items() for each in frequency_stages(position.relay))
    everyone = [
        StageUnderTest.as_set(position, each)
        for position, own in chosen.items()
        for each in own
        if isinstance(each, FrequencyStage)
    ]
    for position in chosen:
        for finding in (
            unapproved_stages(position.relay, position.as_found) if whole and position.as_found else ()
        ):
            position.results.add(finding)
    for eut in everyone:
        _refuse_beyond_limits(eut)
        for finding in compare_settings(eut.stage, eut.found) if eut.found else ():
            eut.add(finding)
    procedure.begin(list(chosen))
    if everyone:
        procedure.first_trips(everyone)
        tripping = [each for each in everyone if each.operate]
        procedure.test_stages(tripping, everyone if whole and tripping else ())
    for position, own in chosen.items():
        if others := [each for each in own if not isinstance(each, FrequencyStage)]:
            procedure.test_elements(position, others)


def _refuse_beyond_limits(eut: StageUnderTest) -> None:
    """A bench that cannot give the relay its nominal voltage is the wrong bench, not a skipped test."""
    nominal = batching.lead_in(eut.position, eut.stage.centre_hz).mark().step(0.1)
    if refusal := eut.position.abilities.refusal(nominal):
        raise Unplayable("nominal voltage", Caveat(Reason.BENCH_LIMIT, refusal))
