"""Prepare: the settings, the bench and the test."""

import functools
import io
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from flask import Blueprint, abort, render_template, request, url_for
from werkzeug.exceptions import RequestEntityTooLarge

from hil.cli.operator import shots_in_order, steps_in_order
from hil.cli.running import new_folder
from hil.console import benches, draft, forms, uploads
from hil.console.activity import BenchCheck
from hil.console.command_line import flag
from hil.console.live_run import LiveRun
from hil.console.state import console_state
from hil.demo import example_program
from hil.errors import InputError
from hil.importers.imported import Cell
from hil.verdict import Verdict
from reports.content.setting_words import written

MOST_ROWS = 100
MOST_SHOTS = 300
_COLUMNS = ("pickup", "delay", "block_below", "load")
_shots_of = functools.lru_cache(maxsize=1)(shots_in_order)  # the page asks several times a second

routes = Blueprint("prepare", __name__)


class StageRow(NamedTuple):
    relay: str
    first: bool  # of its relay
    element: str
    type: str
    settings: Mapping[str, Any]
    others: str
    cells: Mapping[str, Cell]


def _stage_rows(own: draft.Draft) -> Iterator[StageRow]:
    wanted = own.values.get("find", "").casefold()
    cells = own.reading.imported.cells if own.reading.imported else {}
    for relay in own.relays:
        for number, element in enumerate(relay.enabled_elements if wanted in relay.name.casefold() else ()):
            others = element.written_settings()
            values = {key: others.pop(key, "") for key in _COLUMNS}
            sources = cells.get((relay.name, element.name), {})
            yield StageRow(
                relay.name, not number, element.name, element.type, values, written(others), sources
            )


@routes.get("/")
def page() -> str:
    state = console_state()
    own, plan = state.draft, state.planning.record if state.planning else None
    rows = list(itertools.islice(_stage_rows(own), MOST_ROWS + 1))
    shots = _shots_of(plan) if plan else []
    return render_template(
        "prepare.html",
        draft=own,
        forms=forms,
        rows=rows[:MOST_ROWS],
        more_rows=len(rows) > MOST_ROWS,
        columns=_COLUMNS,
        nominals=sorted({f"{relay.nominal_hz} Hz, {relay.nominal_v:g} V" for relay in own.relays}),
        bench_files=benches.files(),
        plan=plan,
        shots=shots[:MOST_SHOTS],
        shot_count=len(shots),
        steps=steps_in_order(plan) if plan else [],
        not_run=[each for each in plan.checks if each.verdict == Verdict.NOT_RUN and each.required]
        if plan
        else [],
    )


@routes.post("/drop/<slot>")
def drop(slot: str) -> str:
    if slot not in {"settings", "sim_relay"}.union(*map(forms.files_of, forms.kinds())):
        abort(404)
    state, most_bytes = console_state(), max(uploads.size_limits(slot).values())
    request.max_content_length = most_bytes + 100_000
    try:
        files = [(each.filename, each.stream) for each in request.files.getlist("file") if each.filename]
    except RequestEntityTooLarge:
        abort(413, str(uploads.too_large("the upload", most_bytes)))
    with state.changing() as own:
        own.take(slot, uploads.keep(state.runs.folder, slot, files))
    return ""


@routes.post("/example")
def example() -> str:
    lines = ["Feeder,Stage,Pickup,Delay,Undervoltage block,Load"]
    for relay in example_program():
        stage = relay.elements[0].model_dump(mode="json")
        lines.append(",".join([relay.name, *(stage[key] for key in ("name", *_COLUMNS))]))
    sheet, state = io.BytesIO("\n".join(lines).encode()), console_state()
    with state.changing() as own:
        own.take("settings", uploads.keep(state.runs.folder, "settings", [("example.csv", sheet)]))
    return ""


@routes.post("/choose")
def choose() -> str:
    with console_state().changing() as own:
        for name, value in request.form.items():
            match name:
                case "answer":
                    own.answer(value)
                case "forget":
                    _forget(own, value)
                case "tick" | "untick":
                    own.only = [each for each in own.only if each != value] + [value] * (name == "tick")
                    known = {relay.name for relay in own.relays}
                    own.only = [each for each in own.only if each in known]
                case "bench" if value == "sim" or value in benches.files():
                    own.bench = value
                case _:
                    own.set(name, value)
    return ""


def _forget(own: draft.Draft, what: str) -> None:
    if what == "answers":
        own.answers = []
    elif what == "only":
        own.only = []
    elif what != "settings":
        own.files.pop(what, None)


@routes.post("/plan")
def plan() -> str:
    with console_state().idle():
        console_state().plan()
    return ""


@routes.post("/check")
def check() -> str:
    state = console_state()
    with state.idle() as own:
        if not own.relays:
            raise InputError("drop the settings first: the check plays a step that must trip them")
        relays = own.relays if own.as_panel else own.chosen[:1]
        state.begin(BenchCheck(own.check_words(), [relay.name for relay in relays]))
    return url_for("run.page")


@routes.post("/start")
def start() -> str:
    state = console_state()
    with state.idle() as own:
        if own.next_step:
            raise InputError(own.next_step)
        state.begin(LiveRun([*own.run_words(), *flag("out", new_folder(state.runs.folder, own.job))]))
    return url_for("run.page")
