"""The terminal's side of a run: the dry-run list, the questions and the progress bar."""

import sys
from datetime import timedelta
from typing import Literal, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Table
from rich.text import Text

from hil.errors import InputError
from hil.phrases import printable
from hil.record import Record
from hil.record.entries import ShotEntry
from hil.relay import Relay
from hil.runner import DryRun, Operator
from hil.verdict import Verdict
from reports.pages.terminal import print_line

Answer = Literal["go", "skip", "stop"]


def _clock_time(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def print_not_run(record: Record, console: Console) -> None:
    for check in record.checks:
        if check.verdict == Verdict.NOT_RUN:
            print_line(
                console, f"Cannot run: {check.relay} {check.element or ''}, {check.name}. {check.cause}"
            )


def shots_in_order(record: Record) -> list[list[ShotEntry]]:
    """Each shot's entries: there are several where relays are tested together."""
    played: dict[int, list[ShotEntry]] = {}
    for run in record.relays.values():
        for shot in run.shots:
            played.setdefault(shot.shared_as or shot.number, []).append(shot)
    return [entries for _, entries in sorted(played.items())]


def print_dry_run(record: Record, console: Console) -> None:
    table = Table("#", "Relay", "Element", "Shot", "Reference model", "Bench s", box=None, pad_edge=False)
    played = shots_in_order(record)
    for number, parts in enumerate(played, start=1):
        shot = parts[0]
        model = "holds" if shot.model.trip_s is None else f"trips {shot.model.trip_s:.3f} s"
        cells = [str(number), shot.relay, shot.element or "any", shot.name, model]
        if len(parts) > 1:
            tripping = sum(each.model.trip_s is not None for each in parts)
            cells = [str(number), "all", "any", shot.name, f"{tripping} of {len(parts)} trip"]
        cells.append(f"{sum(each.bench_time_s for each in parts):.1f}")
        table.add_row(*(Text(printable(cell)) for cell in cells))
    console.print(table)
    print_not_run(record, console)
    print(
        f"{len(played)} shots, about {record.bench_time_s:.0f} s ({_clock_time(record.bench_time_s)}) "
        "of bench time for sound relays. Nothing was energised."
    )


def _question(what: str, time_s: float, *, skip: bool) -> Answer:
    print(
        f"Connect {what} trip outputs from the breakers. The test takes about {_clock_time(time_s)}.",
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


class TerminalOperator(Operator):
    def __init__(self, dry_run: DryRun, ask: bool) -> None:
        self._ask, self._together = ask, dry_run.together
        self._answer: Answer | None = None if ask else "go"  # one for all, if they are tested together
        self._planned_s = {
            name: sum(shot.bench_time_s for shot in run.shots) for name, run in dry_run.record.relays.items()
        }
        self._total_s = dry_run.record.bench_time_s
        self._done_s = self._relay_end_s = 0.0
        console = Console(stderr=True)
        self._progress = Progress(
            BarColumn(bar_width=20), TaskProgressColumn(), TextColumn("{task.fields[left]} left"),
            TextColumn("{task.description}", markup=False),
            console=console, transient=True, disable=not console.is_terminal,
        )  # fmt: skip
        self._task = self._progress.add_task("", total=self._total_s, left=_clock_time(self._total_s))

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
        names = list(self._planned_s)
        self._done_s = sum(self._planned_s[name] for name in names[: names.index(relay.name)])
        self._relay_end_s = self._done_s + self._planned_s[relay.name]
        self._stop_bar()  # it would draw over a question, or a prompt for a password
        if not self._ask:
            return "go"
        return _question(
            f"relay {printable(relay.name)} and isolate its", self._planned_s[relay.name], skip=True
        )

    def _ready_together(self) -> Answer:
        self._relay_end_s = self._total_s
        if self._answer is None:
            names = printable(", ".join(self._planned_s))
            self._answer = _question(f"relays {names}, and isolate all their", self._total_s, skip=False)
        return self._answer

    def connected(self) -> None:
        self._progress.start()

    def played(self, shot: ShotEntry) -> None:
        self._done_s = min(self._done_s + shot.bench_time_s, self._relay_end_s)
        self._progress.update(
            self._task,
            completed=self._done_s,
            left=_clock_time(self._total_s - self._done_s),
            description=printable(f"{shot.relay} {shot.element or ''}: {shot.name}"),
        )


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
