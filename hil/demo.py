"""The example UFLS program: Table 1 of Ristic, Voloh and Zhang (2010), one relay to a stage."""

from hil.acceptance.full import Full
from hil.acceptance.procedure import accept
from hil.codes import tests
from hil.engine import Position
from hil.qualification import field_cases
from hil.record import Record, RelayRun
from hil.record.entries import Check, Note
from hil.relay import Relay
from hil.runner import Job
from hil.verdict import Verdict, overall

_BLOCK = "0.67 pu"
_STAGES = (
    ("59.1 Hz", "6 cycles", "5.3 %"),
    ("58.9 Hz", "6 cycles", "5.9 %"),
    ("58.7 Hz", "6 cycles", "6.5 %"),
    ("58.5 Hz", "6 cycles", "6.7 %"),
    ("58.3 Hz", "6 cycles", "6.7 %"),
    ("59.3 Hz", "15 s", "2.3 %"),
    ("59.5 Hz", "30 s", "1.7 %"),
    ("59.5 Hz", "60 s", "2.0 %"),
)


def example_program() -> list[Relay]:
    relays = []
    for number, (pickup, delay, load) in enumerate(_STAGES, start=1):
        stage = {"name": f"UF{number}", "type": "81U", "pickup": pickup, "delay": delay, "load": load}
        stage["block_below"] = _BLOCK
        relays.append(Relay.model_validate({"name": f"F{number}", "nominal_hz": 60, "element": [stage]}))
    return relays


_DESIGNS = {"solid-state": "A solid-state relay", "validated": "A relay with frequency validation"}
# Changes to the validated relay, which show whether validation or the undervoltage block holds it.
_CONTROLS = {
    "validation off": (False, _BLOCK),
    "validated, no block": (True, None),
    "validation off, no block": (False, None),
}


def contrast_job() -> Job:
    """The first stage in two designs of relay: acceptance, then the paper's two field ring-downs."""
    settings = example_program()[0].model_dump(mode="json")
    changes: list[dict[str, object]] = [{"name": each, "design": each} for each in _DESIGNS]
    for name, (validation, block) in _CONTROLS.items():
        stage = settings["element"][0] | {"block_below": block}
        changes.append({"name": name, "measurement": {"validation": validation}, "element": [stage]})

    def accept_then_disturb(position: Position) -> None:
        if position.relay.name in _DESIGNS:
            accept([position], Full(repeats=2))
        field_cases(position)

    relays = [Relay.model_validate(settings | each) for each in changes]
    return Job("qualify", relays, accept_then_disturb, tests_contact=True)


def contrast_notes(record: Record, report: str) -> list[Note]:
    """What a run of `contrast_job` found, for the demo's own report."""
    rows = [["Relay", "Steps and ramps", "Field case 1", "Field case 2"]]
    sentences, does = [], {}
    for run in record.relays.values():
        cases = _field_checks(run)
        smooth = overall(check.verdict for check in run.checks if check not in cases)
        results = ["trips falsely" if check.measured else "holds" for check in cases]
        rows.append([run.name, smooth.value if run.name in _DESIGNS else "not played", *results])
        tripped = sum(bool(check.measured) for check in cases)
        does[run.name] = f"trips falsely in {tripped}" if tripped else f"holds in {len(cases)}"
        if run.name in _DESIGNS:
            passes = "passes" if smooth == Verdict.PASS else "does not pass"
            sentences.append(
                f"{_DESIGNS[run.name]} {passes} on steps and ramps, "
                f"and {does[run.name]} of {len(cases)} field ring-downs."
            )
    off, unblocked, neither = (does[name] for name in _CONTROLS)
    by_block = ", because its undervoltage block acts at once" if off.startswith("holds") else ""
    controls = (
        f"With validation off the validated relay {off}{by_block}. With no block, it {unblocked} with "
        f"validation and {neither} without."
    )
    headline = (
        "Passing acceptance does not make a relay secure. The demo also tested the first stage in two other "
        f"relays. {' '.join(sentences)} `hil qualify` finds this."
    )
    return [
        Note(text=headline, headline=True),
        Note(text=f"The first stage in several relays. {controls} The shots are in {report}.", rows=rows),
    ]


def _field_checks(run: RelayRun) -> list[Check]:
    return [check for check in run.checks if check.test == tests.DISTURBANCE.code]
