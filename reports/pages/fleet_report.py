"""A fleet's survey in words and tables, for the terminal, the console and the audit package."""

from collections.abc import Iterator, Sequence

from hil.diagnosis.readings import NOTHING, Scale
from hil.fleet.drift import Drift
from hil.fleet.evidence import RelayTest
from hil.fleet.loads import StageLoad
from hil.fleet.standing import Standing, State
from hil.fleet.survey import Fleet
from hil.phrases import counted, some_of
from reports.content.document import Badge, Cell, Table, Text, Tone
from reports.content.loads import megawatts, share

DUE_RULE = (
    "Due dates are in calendar years, modelled on NERC PRC-005: a relay tested on any day of 2026, with an "
    "interval of 6 years, is due by 31 December 2032."
)
_STATES: dict[State, tuple[str, Tone]] = {
    State.FAILED: ("failed", "bad"),
    State.OVERDUE: ("overdue", "bad"),
    State.UNTESTED: ("untested", "warn"),
    State.DUE: ("due within a year", "warn"),
    State.OK: ("ok", "good"),
}
_RESULTS: dict[str, Tone] = {"pass": "good", "fail": "bad", "changed": "bad", "unreadable": "bad"}
_KINDS = {"qualify": "Qualification", "run": "Plan"}


def state_words(state: State) -> str:
    return _STATES[state][0]


def state_badge(each: Standing) -> Badge:
    if each.drifting and each.in_date:
        return Badge("DRIFTING" if each.state == State.OK else "DUE, DRIFTING", "warn")
    return Badge(each.state.upper(), _STATES[each.state][1])


def result_badge(test: RelayTest) -> Badge:
    word = {"changed": "record changed"}.get(test.result, test.result)
    return Badge(word.upper(), _RESULTS.get(test.result, "warn"))


def kind_of(test: RelayTest) -> str:
    if test.is_acceptance:
        return "Maintenance" if test.short else "Acceptance"
    return _KINDS.get(test.procedure, test.procedure.capitalize())


def counts_line(fleet: Fleet) -> str:
    parts = [f"{count:,} {state_words(state)}" for state, count in fleet.counts.items() if count]
    drifting = sum(each.drifting for each in fleet.relays)
    line = f"{counted(len(fleet.relays), 'relay')} on {fleet.on}: {', '.join(parts)}."
    return line + f" Drifting out of tolerance: {drifting:,}." * bool(drifting)


def last_test(each: Standing) -> str:
    return f"{each.by_sheet} (sheet)" if each.by_sheet else str(each.last_tested or NOTHING)


def _what(drift: Drift) -> str:
    return "operate time" if drift.quantity == "operate_s" else "pickup"


def rate(drift: Drift) -> str:
    scale = Scale.fitting(drift.quantity, [drift.per_year], drift.per_year_uncertainty)
    if drift.quantity == "pickup_hz":
        scale = Scale("mHz", 1e3, 2)
    if not drift.is_shown:
        return f"{scale.reading(drift.per_year, drift.per_year_uncertainty)} a year".replace("−", "falls ")
    rising = "rises" if drift.per_year > 0 else "falls"
    return f"{rising} {scale.reading(abs(drift.per_year), drift.per_year_uncertainty)} a year"


def reasons(each: Standing) -> Iterator[str]:
    """Why the relay is not simply in date, the weightiest first."""
    for fault, (test, doubt, _) in each.failures:
        yield f"{fault.element or 'It'} failed on {test.day}. {fault.text} {doubt}".strip()
    yield from filter(None, (each.failed_by_sheet, *each.doubts))
    if each.changes and each.passed:
        yield f"Its settings have changed since the test of {each.passed.day}. {' '.join(each.changes)}"
        if each.by_sheet:
            yield "The sheet's later test is taken to have been made on the new settings."
    for drift in each.drifts:
        if drift.leaves_tolerance:
            yield (
                f"{drift.element}: the {_what(drift)} {rate(drift)}. At that rate it is out of tolerance "
                f"from about {drift.leaves_tolerance:%B %Y}."
            )
    yield from each.remarks


def relay_table(standings: Sequence[Standing]) -> Table:
    rows: list[list[Cell]] = [
        [each.name, each.substation, state_badge(each), last_test(each), str(each.due or NOTHING)]
        for each in standings
    ]
    header = ["Relay", "Substation", "State", "Last pass", "Next due"]
    if not any(each.substation for each in standings):
        header.remove("Substation")
        rows = [[name, *rest] for name, _, *rest in rows]
    return Table(header, rows, remarks=[Text(" ".join(reasons(each))) for each in standings])


def drift_table(each: Standing) -> Table:
    rows: list[list[Cell]] = []
    for drift in each.drifts:
        scale = Scale.fitting(drift.quantity, [drift.at_due, drift.latest], drift.at_due_uncertainty)
        finding = Text("Within tolerance when due" if drift.is_shown else "No drift beyond its uncertainty")
        if drift.leaves_tolerance:
            finding = Text(f"Out of tolerance from about {drift.leaves_tolerance:%B %Y}", tone="bad")
        rows.append([
            f"{drift.element} {_what(drift)}", f"{drift.tests} since {drift.since}", rate(drift),
            scale.reading(drift.at_due, drift.at_due_uncertainty), scale.between(drift.low, drift.high),
            finding,
        ])  # fmt: skip
    return Table(("Reading", "Tests", "Trend", "When due", "Limits", "Finding"), rows)


def _amount(load_mw: float | None, load_pct: float | None) -> str:
    parts = [megawatts(load_mw)] if load_mw is not None else []
    return ", ".join(parts + ([share(load_pct)] if load_pct is not None else [])) or NOTHING


def load_table(stages: Sequence[StageLoad]) -> Table:
    """With no column for the sheet's dates where no load rests on them."""
    kinds = ["armed", "proved"] + ["by_sheet"] * any(x.by_sheet_mw or x.by_sheet_pct for x in stages)

    def amounts(own: Sequence[StageLoad]) -> Iterator[str]:
        for kind in kinds:
            columns = ([vars(each)[f"{kind}_{unit}"] for each in own] for unit in ("mw", "pct"))
            yield _amount(*(None if set(x) == {None} else sum(filter(None, x)) for x in columns))

    rows = [
        [f"{x.pickup_hz:g} Hz" + (f", {x.delay_s:g} s" if x.delay_s else ""), f"{x.relays:,}", *amounts([x])]
        for x in stages
    ]
    rows += [["All stages", "", *amounts(stages)]] * (len(stages) > 1)
    header = ("Stage", "Relays", "Armed", "Proved by a record", "Dated on the sheet only")
    return Table(header[: 2 + len(kinds)], rows)


def load_notes(stages: Sequence[StageLoad]) -> list[str]:
    names = list(dict.fromkeys(name for each in stages for name in each.without_load))
    return [f"These relays have no load on the sheet, so the sums lack them: {some_of(names)}."] * bool(names)
