"""The terminal's side of a run: the dry-run list, the questions and the progress bar."""

import sys
from bisect import bisect_right
from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import Any, Literal, Self

from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, ProgressColumn, TaskProgressColumn, TextColumn

from hil.bench import Question
from hil.cli.steps import ask_step
from hil.codes.words import shot_name
from hil.engine import Shot
from hil.errors import InputError
from hil.phrases import counted, printable
from hil.record import Record
from hil.record.entries import Band, ShotEntry, Step
from hil.relay import Relay
from hil.runner import DryRun, Operator
from hil.runner.estimate import allowances
from hil.verdict import Verdict
from profiles.program import Stimulus
from reports.content.stages import findings_of
from reports.content.words import verdict_word
from reports.pages.terminal import print_line

Answer = Literal["go", "skip", "stop"]


def _clock_time(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def print_not_run(record: Record, console: Console) -> None:
    for check in record.checks:
        if check.verdict == Verdict.NOT_RUN:
            whose = " ".join(filter(None, (check.relay, check.element)))
            print(printable(f"Cannot run: {whose}, {check.name}. {check.cause}"), file=console.file)


def shots_in_order(record: Record) -> list[list[ShotEntry]]:
    """Each shot's entries: there are several where relays are tested together."""
    played: dict[int, list[ShotEntry]] = {}
    for run in record.relays.values():
        for shot in run.shots:
            played.setdefault(shot.shared_as or shot.number, []).append(shot)
    return [entries for _, entries in sorted(played.items())]


def steps_in_order(record: Record) -> list[Step]:
    steps = (step for run in record.relays.values() for step in run.steps)
    return sorted(steps, key=lambda step: (step.at, step.after_shot))


def steps_sentence(count: int) -> str:
    """To follow the sentence that says how long a test takes."""
    return f" Expect to be asked for {counted(count, 'step')} on top of that." if count else ""


def _print_columns(rows: list[list[str]], console: Console) -> None:
    """Plain lines: rich takes a millisecond to lay out a row of a table, and a fleet has thousands."""
    shown = {cell: printable(cell) for cell in {cell for row in rows for cell in row}}
    sizes = {cell: cell_len(text) for cell, text in shown.items()}
    widths = [max(map(sizes.__getitem__, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (shown[cell] + " " * (width - sizes[cell]) for cell, width in zip(row, widths, strict=True))
        print("  ".join(cells).rstrip(), file=console.file)


def _print_steps(steps: list[Step], played: list[list[ShotEntry]], console: Console) -> None:
    rows = [["After shot", "Relay", "Step for the operator"]]
    numbers = [min(each.number for each in parts) for parts in played]
    for step in steps:
        rows.append([str(bisect_right(numbers, step.after_shot) or "-"), step.relay, step.text])
    console.print()
    _print_columns(rows, console)


def print_dry_run(record: Record, console: Console) -> None:
    rows = [["#", "Relay", "Element", "Shot", "Reference model", "Bench s"]]
    played = shots_in_order(record)
    for number, parts in enumerate(played, start=1):
        shot = parts[0]
        model = "holds" if shot.model.trip_s is None else f"trips {shot.model.trip_s:.3f} s"
        cells = [str(number), shot.relay, shot.element or "any", shot.name, model]
        if len(parts) > 1:
            tripping = sum(each.model.trip_s is not None for each in parts)
            cells = [str(number), "all", "any", shot.name, f"{tripping} of {len(parts)} trip"]
        rows.append([*cells, f"{sum(each.bench_time_s for each in parts):.1f}"])
    _print_columns(rows, console)
    if steps := steps_in_order(record):
        _print_steps(steps, played, console)
    allowed_s: dict[str, float] = {}
    for note in allowances(record):
        allowed_s[note.text] = allowed_s.get(note.text, 0.0) + note.data["bench_time_s"]
    for what, time_s in allowed_s.items():
        print(f"{what}: {time_s:.0f} s")
    print_not_run(record, console)
    print(
        f"{len(played)} shots, about {record.bench_time_s:.0f} s ({_clock_time(record.bench_time_s)}) "
        f"of bench time for sound relays.{steps_sentence(len(steps))} Nothing was energised."
    )


def ask_to_energise(what: str, time_s: float, steps: int, *, skip: bool) -> Answer:
    print(
        f"Connect {what} trip outputs from the breakers. The test takes about {_clock_time(time_s)}."
        + steps_sentence(steps),
        file=sys.stderr,
    )
    asked = (
        "Energise it? [y]es, [s]kip this relay, [n]o, stop here: " if skip else "Energise them? [y]es, [n]o: "
    )
    while True:
        print(asked, end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        if not line:
            raise InputError(
                "nobody answered, so nothing more was energised; answer at a terminal or add --yes"
            )
        match line.strip().lower():
            case "y" | "yes":
                return "go"
            case "s" | "skip" if skip:
                return "skip"
            case "n" | "no":
                return "stop"


class _Bar(Progress):
    """Brought up to date each time that it is drawn, so that it moves during a long shot or a fit."""

    def __init__(self, update: Callable[[Progress], None], *columns: ProgressColumn, **options: Any) -> None:
        self._update = update
        super().__init__(*columns, **options)

    def get_renderables(self) -> Iterable[RenderableType]:
        self._update(self)
        return super().get_renderables()


class TerminalOperator(Operator):
    def __init__(self, dry_run: DryRun, ask: bool) -> None:
        self._ask, self._together = ask, dry_run.together
        self._answer: Answer | None = None if ask else "go"  # one for all, if they are tested together
        self._run = dry_run.progress
        self._planned_steps = {name: len(run.steps) for name, run in dry_run.record.relays.items()}
        self._answered_here = False
        self._relay = self._shot = ""
        console = Console(stderr=True)
        self._progress = _Bar(
            self._update,
            BarColumn(bar_width=20), TaskProgressColumn(), TextColumn("{task.fields[left]} left"),
            TextColumn("{task.description}", markup=False),
            console=console, transient=True, disable=not console.is_terminal,
        )  # fmt: skip
        self._progress.add_task("", total=self._run.total_s, left="")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_bar()

    def _stop_bar(self) -> None:
        if self._progress.live.is_started:
            self._progress.stop()

    def ready(self, relay: Relay) -> Answer:
        if self._together:
            return self._ready_together()
        before, self._relay, time_s = self._relay, relay.name, self._run.planned_s[relay.name]
        self._stop_bar()  # it would draw over a question, or a prompt for a password
        if not self._ask:
            return "go"
        self._say_what_was_found(before)
        what = f"relay {printable(relay.name)} and isolate its"
        return ask_to_energise(what, time_s, self._planned_steps[relay.name], skip=True)

    def _say_what_was_found(self, relay: str) -> None:
        """While its leads are still on."""
        record = self._run.record
        if record and (run := record.relays.get(relay)) and run.finished:
            print_line(self._progress.console, f"{relay}: {verdict_word(run.verdict)}")
            for found in findings_of(run, record.start):
                print_line(self._progress.console, f"  {found.element or relay}: {found.text} {found.advice}")

    def _ready_together(self) -> Answer:
        if self._answer is None:
            what = f"relays {printable(', '.join(self._planned_steps))}, and isolate all their"
            self._answer = ask_to_energise(
                what, self._run.left_s, sum(self._planned_steps.values()), skip=False
            )
        return self._answer

    def connected(self) -> None:
        self._progress.start()

    def answer(self, question: Question) -> str:
        had_bar = self._progress.live.is_started
        self._stop_bar()
        answer = ask_step(question)
        self._answered_here = True
        if had_bar:
            self._progress.start()
        return answer

    def answered(self, step: Step) -> None:
        if not self._answered_here:
            print_line(self._progress.console, f"{step.relay}: {step.text} The {step.by} says: {step.said}.")
        self._answered_here = False

    def playing(self, relay: str, shot: Shot, stimulus: Stimulus, expected: Band) -> None:
        self._shot = shot_name(shot.name)

    def _update(self, bar: Progress) -> None:
        left_s, said = self._run.left_s, printable(f"{self._relay} {self._run.test or self._shot}".strip())
        for task in bar.task_ids:
            bar.update(task, completed=self._run.total_s - left_s, left=_clock_time(left_s), description=said)


class Terminal:
    """The front end of a command. The console puts its own in `args.front_end`."""

    def __init__(self, ask: bool) -> None:
        self._ask = ask

    def listed(self, dry_run: DryRun) -> None:
        print_dry_run(dry_run.record, Console())

    def advised(self, next_step: str) -> None:
        print(next_step)

    def operator(self, dry_run: DryRun) -> TerminalOperator:
        return TerminalOperator(dry_run, ask=self._ask and not dry_run.simulated)
