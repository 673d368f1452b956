"""What the operator has chosen so far, and the command lines that it amounts to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hil.cli import settings
from hil.cli.main import COMMANDS, explain
from hil.console.command_line import flag, parsed, path_word
from hil.errors import InputError
from hil.importers import ChoiceNeeded, Imported
from hil.relay import Relay
from instruments.setup.kinds import short_names
from instruments.sim.relay.defects import DEFECTS
from profiles.recordings.frequency_units import FREQUENCY_UNITS

JOBS = {
    name: title
    for name, title in (
        ("accept", "Acceptance"),
        ("qualify", "Qualification"),
        ("replay", "Replay"),
        ("identify", "Identification"),
    )
    if name in COMMANDS
}


class Option(NamedTuple):
    """A flag as a form's field. None of them names a file."""

    flag: str
    label: str
    hint: str = ""
    choices: Sequence[str] = ()
    repeats: bool = False  # the flag is given once for each part between semicolons


READING = (
    Option("nominal-hz", "System frequency (Hz)", choices=("50", "60")),
    Option("nominal-v", "Secondary volts, to neutral", "120"),
    Option("design", "Relay design", choices=("validated", "averaging", "solid-state")),
    Option("model", "Data sheet to judge by", "SEL-351"),
    Option("group", "Setting group", choices=tuple("12345678")),
    Option("column", "Columns", "pickup=C; delay=D (cycles)", repeats=True),
    Option("encoding", "Code page", "cp1251"),
)
SIMULATION = (
    Option("source", "Source", "keysight", choices=short_names("source", simulated=True)),
    Option("link", "Relay link", "the usual", choices=(*short_names("relay", simulated=True), "no-link")),
    Option("defect", "Defect", "none", choices=sorted(DEFECTS)),
)
_SEED = Option("seed", "Seed", "0")
OF_JOB = {
    "accept": (Option("repeats", "Repeats of each timing", "12"), _SEED),
    "qualify": (Option("suite", "Only these suites", "frequency; security", repeats=True), _SEED),
    "replay": (
        Option("pt-ratio", "PT ratio", "275000:110"),
        Option("ct-ratio", "CT ratio", "1200:5"),
        Option("window", "Seconds to play", "120:240"),
        Option("stream", "Stream of a capture", "MU01"),
        Option("map", "Channels", "va=VA1; vb=VB1", repeats=True),
        Option("frequency-unit", "Frequency unit", choices=tuple(FREQUENCY_UNITS)),
        _SEED,
    ),
    "identify": (_SEED,),
}
_FIELDS = {"tester", "find"} | {each.flag for own in (READING, SIMULATION, *OF_JOB.values()) for each in own}


@dataclass(frozen=True)
class Reading:
    """How the settings file was read: one of `imported` and `error` is set."""

    words: Sequence[str] = ()
    imported: Imported | None = None
    error: str = ""
    question: ChoiceNeeded | None = None


@dataclass
class Draft:
    job: str = "accept"
    bench: str = "sim"
    together: bool = False
    files: dict[str, Path] = field(default_factory=dict)  # settings, recording, sim_relay
    values: dict[str, str] = field(default_factory=dict)
    answers: list[tuple[str, str]] = field(default_factory=list)  # to the reader's questions: flag, value
    only: list[str] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)

    def take(self, slot: str, path: Path) -> None:
        self.files[slot] = path
        if slot == "settings":  # what was said of the last file does not hold for this one
            self.answers, self.only = [], []
            for name in ("find", *(option.flag for option in READING)):
                self.values.pop(name, None)

    def set(self, name: str, value: str) -> None:
        if name == "job" and value in JOBS:
            self.job = value
        elif name == "together":
            self.together = bool(value)
        elif name in _FIELDS:
            self.values[name] = value.strip()
        else:
            raise InputError(f"the console has no choice {value!r} for {name!r}; reload the page")

    def answer(self, value: str) -> None:
        question = self.reading.question
        if question is None or value not in (choice.value for choice in question.choices):
            raise InputError("that question has been answered; the page now shows how")
        name, key = question.flag.removeprefix("--"), value.partition("=")[0]
        # A column's unit may be asked for after the column itself, and then replaces that answer.
        kept = [each for each in self.answers if (each[0], each[1].partition("=")[0]) != (name, key)]
        self.answers = [*kept, (name, value)]

    def read(self) -> None:
        """Read the settings as `hil settings` does, unless nothing that bears on them has changed."""
        if "settings" not in self.files or (words := ["settings", *self._settings()]) == self.reading.words:
            return
        try:
            self.reading = Reading(words, settings.load(parsed(words)))
        except Exception as error:
            question = error if isinstance(error, ChoiceNeeded) else None
            self.reading = Reading(words, error=explain(error)[1], question=question)
        names = {relay.name for relay in self.relays}
        self.only = [name for name in self.only if name in names]

    @property
    def relays(self) -> Sequence[Relay]:
        return self.reading.imported.relays if self.reading.imported else ()

    @property
    def takes_ticks(self) -> bool:
        return self.job in ("accept", "identify") and len(self.relays) > 1

    @property
    def chosen(self) -> Sequence[Relay]:
        only = set(self.only) if self.takes_ticks else set()
        return [relay for relay in self.relays if relay.name in only] if only else self.relays

    @property
    def as_panel(self) -> bool:
        return self.together and self.job == "accept" and len(self.chosen) > 1

    @property
    def lacking(self) -> str:
        """What must be done before there is a command."""
        if not self.relays:
            if self.reading.question:
                return "Choose how the settings are read."
            return "Mend the file, and drop it again." if self.reading.error else "Drop the settings first."
        if self.job == "identify" and len(self.chosen) > 1:
            return "Tick the one relay to identify."
        if self.job == "replay" and self._settings()[1:]:
            return "A replay reads the settings as the file has them. Undo your choices for reading it."
        return "Drop the recording to play." if self.job == "replay" and "recording" not in self.files else ""

    @property
    def bench_word(self) -> str:
        kind = ",".join(filter(None, map(self.values.get, ("source", "link"))))
        return f"sim:{kind}" if kind and self.bench == "sim" else self.bench

    def job_words(self) -> list[str]:
        """All that shapes the shots."""
        if self.job == "replay":
            words = [path_word(self.files["recording"]), *flag("relay", self.files["settings"])]
        else:
            words = self._settings()
        if self.takes_ticks:
            words += [word for name in self.only for word in flag("only", name)]
            words += ["--together"] * self.as_panel
        words += flag("bench", self.bench_word) + self._flags(OF_JOB[self.job])
        if self.bench == "sim":
            words += self._flags(SIMULATION[2:])
            words += flag("sim-relay", self.files["sim_relay"]) if "sim_relay" in self.files else []
        return [self.job, *words]

    def run_words(self) -> list[str]:
        return self.job_words() + self._flags([Option("tester", "")])

    def check_words(self) -> list[str]:
        name = flag("name", self.chosen[0].name) if len(self.relays) > 1 else []
        which = ["--together"] if self.as_panel else name
        return ["bench", "check", *self._settings(), *which, *flag("bench", self.bench_word)]

    def _settings(self) -> list[str]:
        answers = [word for name, value in self.answers for word in flag(name, value)]
        return [path_word(self.files["settings"]), *answers, *self._flags(READING)]

    def _flags(self, options: Sequence[Option]) -> list[str]:
        words: list[str] = []
        for option in options:
            text = self.values.get(option.flag, "")
            for value in filter(None, map(str.strip, text.split(";") if option.repeats else [text])):
                words += flag(option.flag, value)
        return words
