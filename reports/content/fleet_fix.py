"""The sentences and tables of a fleet's exposed relays and proposed settings, for every front end."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hil.codes import tests
from hil.importers import Imported
from hil.model.elements import FrequencyStage
from hil.phrases import counted, some_of
from hil.record import Record
from hil.ufls.exposure import ExposedStage
from hil.ufls.fleet_fix import FleetFix
from hil.ufls.island import IslandStudy
from hil.ufls.new_sheet import KEYS
from hil.ufls.program import ProgramCheck
from hil.ufls.proof_plan import plan_paths
from hil.ufls.proposals import Change, Disturbance, Proposal
from hil.ufls.recorded import Recorded, Trial
from hil.ufls.screening import Screening, total_load
from hil.verdict import Verdict
from reports.content.document import Cell, Table, Text
from reports.content.loads import short_words, total_words

BASIS = (
    "Each proposal is the smallest change with which the most sensitive relay within tolerance holds, and "
    "the slowest still sheds in time. For a relay type that has not been identified, it rests on a guessed "
    "design. Prove each on the bench."
)
_SETTINGS = {"delay": "delay", "block_below": "block"}


def recordings(screening: Screening) -> list[Recorded]:
    return list(dict.fromkeys(trial.recorded for trial in screening.trials))


def type_words(relay_type: str, design: str, fitted: bool) -> str:
    if fitted:
        return f"{relay_type}, fitted"
    return design if relay_type in ("", design) else f"{relay_type}, as {design}"


def stage_words(stage: FrequencyStage) -> str:
    return f"{stage.pickup_hz:g} Hz, {stage.delay}, {stage.block_below or 'no block'}"


def _share(stages: Sequence[ExposedStage]) -> str:
    load_mw = total_load([each.stage.system_load_mw for each in stages])
    load_pct = total_load([each.stage.system_load_pct for each in stages])
    load = "" if load_mw is None and load_pct is None else f" ({total_words(load_pct, load_mw)})"
    return counted(len({each.relay for each in stages}), "relay") + load


def exposure_lines(screening: Screening) -> list[str]:
    return [line for each in recordings(screening) for line in _on_recording(each, screening)]


def _on_recording(recorded: Recorded, screening: Screening) -> Iterator[str]:
    own = {trial for trial in screening.trials if trial.recorded is recorded}
    itself, stages = Trial(recorded), screening.on_trials
    does = "trip on" if recorded.must == "hold" else "fail to shed on"
    surely = [each for each in stages if itself in (*each.trips, *each.misses)]
    perhaps = [
        each
        for each in stages
        if itself not in (*each.trips, *each.misses) and own & {*each.trips, *each.may_trip, *each.misses}
    ]
    line = f"{_share(surely) if surely else 'No relay'} would {does} {recorded.name}."
    if perhaps:
        near = "on a variation of it, or " * (len(own) > 1) + "within tolerance"
        line += f" {'Another ' * bool(surely)}{_share(perhaps)} could {near}."
    elif len(own) > 1:
        line += f" Its {len(own) - 1} variations expose {'no others' if surely else 'none either'}."
    yield line
    if undecided := [f"{each.relay} {each.stage.name}" for each in stages if itself in each.undecided]:
        yield (
            f"{recorded.name} ends while some stages are still timing, so it cannot show that they hold: "
            f"{some_of(undecided, 3)}."
        )


def _outcomes(each: ExposedStage) -> Iterator[str]:
    kinds = {"trips on": each.trips, "may trip on": each.may_trip, "fails to shed on": each.misses}
    for verb, trials in (kinds | {"still timing at the end of": each.undecided}).items():
        if trials:
            yield f"{verb} {_named(trials)}"


def _named(disturbances: Sequence[Disturbance]) -> str:
    """As in "a.cfg and 3 variations of it"."""
    names = [str(each) for each in disturbances if not isinstance(each, Trial)]
    trials = [each for each in disturbances if isinstance(each, Trial)]
    for recorded in dict.fromkeys(each.recorded for each in trials):
        varied = [each for each in trials if each.recorded is recorded and each.variation]
        if Trial(recorded) in trials:
            names.append(recorded.name + f" and {counted(len(varied), 'variation')}" * bool(varied))
        else:
            names.append(f"{counted(len(varied), 'variation')} of {recorded.name}")
    return some_of(names, 3)


def exposed_table(stages: Sequence[ExposedStage]) -> Table:
    rows: list[list[Cell]] = [
        [
            each.relay,
            each.stage.name,
            each.relay_type,
            stage_words(each.stage),
            short_words(each.stage.system_load_pct, each.stage.system_load_mw),
            Text("; ".join(_outcomes(each)), tone="warn" if each.trips or each.misses else "plain"),
        ]
        for each in stages
    ]
    return Table(("Relay", "Stage", "Relay type", "Settings", "Load", "What it does"), rows, unbroken=(4,))


def _changed(proposal: Proposal, change: Change) -> str:
    pairs = ((name, getattr(proposal.stage, key), getattr(change, key)) for key, name in _SETTINGS.items())
    return " and ".join(f"the {name} from {old or 'none'} to {new}" for name, old, new in pairs if old != new)


def subject(proposal: Proposal) -> str:
    model = type_words(proposal.relay_type, proposal.before.design, proposal.before.fitted is not None)
    return f"{model} ({counted(len(proposal.relays), 'relay')}: {some_of(proposal.relays, 3)})"


def advice(proposals: Sequence[Proposal], folder: Path) -> list[str]:
    lines = []
    for each, plan in zip(proposals, plan_paths(proposals), strict=True):
        proof = [f"Prove it with {(folder / plan).as_posix()}."] if plan else []
        lines.append(" ".join((f"{subject(each)}:", *what_to_change(each), *proof, *what_is_left(each))))
    return lines


def what_to_change(each: Proposal) -> Iterator[str]:
    if not each.change:
        return
    yield f"change {', or '.join(_changed(each, x) for x in (each.change, *each.alternatives))}."
    does = []
    if each.holds_on:
        does.append(f"holds on {_named(each.holds_on)}")
    elif each.cured:
        count = len(each.cured)
        does.append(f"holds on {count} of the {count + len(each.remaining)} ring-downs that can trip it now")
    does.append(f"sheds within {1000 * each.shed_after_s:.0f} ms (now {1000 * each.shed_before_s:.0f} ms)")
    yield f"It then {', and '.join(does)}."
    if each.sheds_on:
        yield f"It sheds in time on {_named(list(each.sheds_on))}."


def what_is_left(each: Proposal) -> Iterator[str]:
    if each.remaining:
        limits = [f"sheds within {each.duty.within} and down to {each.duty.down_to}"]
        limits += ["sheds on the recordings that call for it"] * bool(each.sheds_on)
        limits += ["meets the regional program"] * each.by_program + ["saves the island"] * each.by_island
        listed = f"{', '.join(limits[:-1])}, and {limits[-1]}," if limits[1:] else limits[0]
        yield f"No setting that {listed} holds on {_named(each.remaining)};"
        yield "supervise it by current or by slope."
    if each.cut_short:
        yield "A recording ends while the stage is still timing, so a longer recording may settle this."
    if each.unshed:
        yield f"No change of the block makes it shed on {_named(each.unshed)}; check its other supervision."


def study_lines(fix: FleetFix) -> list[str]:
    """What the program and the island study say of the new sheet."""
    if not fix.changes:
        return []
    lines = [
        _program(*fix.program)
        if fix.program
        else "The new settings were not checked against a regional program."
    ]
    if fix.island:
        return [*lines, _island(*fix.island)]
    cause = f": {fix.why_no_island}" if fix.why_no_island else ""
    return [*lines, f"The island study was not made{cause}."]


def _program(before: ProgramCheck, after: ProgramCheck) -> str:
    if after.verdict == Verdict.PASS:
        still = "still " * (before.verdict == Verdict.PASS)
        return f"The new settings {still}meet the program: {after.title}."
    was = {each.name for each in before.findings if each.verdict != Verdict.PASS}
    names = list(dict.fromkeys(each.name for each in after.findings if each.verdict != Verdict.PASS))
    does = "do NOT meet" if after.verdict == Verdict.FAIL else "are not shown to meet"
    too = "fall short there too" if before.verdict == Verdict.FAIL else "are not shown to either"
    same = f" The present settings {too}." * was.issuperset(names)
    return f"The new settings {does} the program ({after.title}) in: {some_of(names, 4)}.{same}"


def _island(before: IslandStudy, after: IslandStudy) -> str:
    saved = [case.imbalance_pct for case in before.cases if case.verdict != Verdict.FAIL]
    if not saved:
        return "The present settings save no island, so the island study sets no limit on the change."
    was_hz, now_hz = (
        min(x.lowest_hz for x in study.cases if x.imbalance_pct in saved) for study in (before, after)
    )
    lowest = f"The lowest frequency goes from {was_hz:.2f} to {now_hz:.2f} Hz."
    if after.verdict == Verdict.PASS:
        return f"They still pass the island study. {lowest}"
    if len(saved) == len(before.cases):
        own_loads = any(each.element.sheds == "own-load" for each in after.stages)
        lacks = "the size of each load" if own_loads else "a limit on the frequency"
        return f"No island collapses with them. {lowest} The study lacks {lacks}, so that is no pass."
    return (
        f"The present settings FAIL the island study, in {len(before.cases) - len(saved)} of its "
        f"{len(before.cases)} cases. The new ones still save the others. {lowest}"
    )


def changes_table(proposals: Sequence[Proposal]) -> Table:
    """A row for each proposal, since a fleet may have thousands of stages."""
    rows: list[list[Cell]] = [
        [
            some_of((f"{relay} {stage}" for relay, stage in each.members), 40),
            name.capitalize(),
            str(getattr(each.stage, key) or "none"),
            str(getattr(each.change, key)),
        ]
        for each in proposals
        for key, name in _SETTINGS.items()
        if each.change and getattr(each.change, key) != getattr(each.stage, key)
    ]
    return Table(("Stages", "Setting", "Now", "Proposed"), rows, unbroken=(2, 3))


def change_rows(fix: FleetFix, imported: Imported) -> list[dict[str, Any]]:
    """A row for each setting that changes. `cell` is where the user's sheet has it."""
    rows = []
    for each, plan in zip(fix.proposals, plan_paths(fix.proposals), strict=True):
        for key in KEYS:
            if plan and (new := getattr(each.change, key)) != (old := getattr(each.stage, key)):
                values = {"setting": key, "now": old and str(old), "proposed": str(new)}
                last = {"cures_all": each.complete, "plan": plan.as_posix()}
                for relay, stage in each.members:
                    cell = imported.cells.get((relay, stage), {}).get(key)
                    rows.append(
                        {"relay": relay, "stage": stage} | values | {"cell": cell and cell.place} | last
                    )
    return rows


def proof_words(record: Record, present: bool) -> str:
    """What a run of a proposal's plan shows, with the present setting or with the proposed one."""
    holds = [each for each in record.checks if each.test == tests.CASE_HOLDS.code]
    tripped = sum(each.verdict == Verdict.FAIL for each in holds)
    if tripped:
        text = f"It tripped on {tripped} of the {counted(len(holds), 'disturbance')} that it must hold on."
    elif record.verdict != Verdict.PASS:
        text = "It did not pass every check."
    elif present:
        text = "It did not trip, so this run does not reproduce the false trip."
    else:
        text = f"It held on {counted(len(holds), 'disturbance')}, and shed in time on the declines."
        text = text if holds else "It shed in time on the declines."
    return text + " The bench was simulated." * record.simulated
