"""A published result beside ours, and the curves that show it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

from hil.model import Prediction, predict
from hil.relay import Relay
from profiles.program import Stimulus
from profiles.waveform import Samples

Kind = Literal["numeric", "qualitative"]

TUNED = "we chose the input to get this result"
CANNOT_FAIL = "it cannot fail"
NOT_STATED = "not in the paper"


@dataclass(frozen=True)
class Row:
    """`why` explains a known miss. `not_counted` says why a row is no evidence, whether or not it agrees."""

    result: str
    paper: float | str
    ours: float | str
    unit: str
    reproduced: bool
    why: str = ""
    kind: Kind = "numeric"
    not_counted: str = ""

    HEADER: ClassVar = ("Result", "Paper", "Ours", "Difference", "Agrees", "Counted")

    def set_aside(self, reason: str, when: bool = True) -> Self:
        return replace(self, not_counted=reason) if when else self

    @property
    def difference(self) -> float | None:
        if isinstance(self.paper, str) or isinstance(self.ours, str):
            return None
        return self.ours - self.paper

    @property
    def cells(self) -> tuple[str, ...]:
        result = f"{self.result} ({self.unit})" if self.unit else self.result
        paper = self.paper if isinstance(self.paper, str) else f"{self.paper:g}"
        places = 2 if self.unit in ("%", "cycles", "mHz", "ms") else 3
        ours = self.ours if isinstance(self.ours, str) else f"{self.ours:z.{places}f}"
        difference = "" if self.difference is None else f"{self.difference:+z.{places}f}"
        counted = f"no: {self.not_counted}" if self.not_counted else self.kind
        return result, paper, ours, difference, "yes" if self.reproduced else "no", counted


@dataclass(frozen=True)
class Plot:
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[Samples, Samples]]
    levels: Mapping[str, float] = field(default_factory=dict)
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    rows: list[Row]
    plot: Plot | None = None


def figure(result: str, paper: float, ours: float, unit: str, *, within: float, why: str = "") -> Row:
    agrees = bool(abs(ours - paper) <= within)
    return Row(result, paper, float(ours), unit, agrees, "" if agrees else why)


def bound(result: str, paper: str, ours: float, unit: str, *, holds: object, why: str = "") -> Row:
    return Row(result, paper, float(ours), unit, bool(holds), "" if holds else why)


def claim(result: str, paper: str, ours: float, unit: str, *, holds: object, why: str = "") -> Row:
    """For a result that the paper gives only in words."""
    return replace(bound(result, paper, ours, unit, holds=holds, why=why), kind="qualitative")


def outcome(result: str, paper: str, run: "ModelRun", why: str = "") -> Row:
    ours = "holds" if run.trip_s is None else "trips"
    return Row(result, paper, ours, "", ours == paper, "" if ours == paper else why, "qualitative")


def tally(studies: Iterable[Study]) -> dict[str, dict[str, int]]:
    """The rows of each kind and how many agree. Only the first two kinds are evidence."""
    counts = {kind: {"rows": 0, "reproduced": 0} for kind in ("numeric", "qualitative", "not_counted")}
    for row in (row for study in studies for row in study.rows):
        count = counts["not_counted" if row.not_counted else row.kind]
        count["rows"] += 1
        count["reproduced"] += row.reproduced
    return counts


def summary(studies: Iterable[Study]) -> str:
    numeric, qualitative, others = tally(studies).values()
    return (
        f"The reference model reproduces {numeric['reproduced']} of {numeric['rows']} numeric results and "
        f"{qualitative['reproduced']} of {qualitative['rows']} qualitative results from the papers. "
        f"Another {others['rows']} rows are shown but not counted, because they are not evidence."
    )


class ModelRun:
    """One element of a 60 Hz relay on one stimulus. Times count from the stimulus's event."""

    def __init__(
        self,
        stimulus: Stimulus,
        element: Mapping[str, Any] | None = None,
        design: str = "validated",
        **chain: Any,
    ) -> None:
        elements = [{"name": "element", **element}] if element else []
        self.relay = Relay.model_validate(
            {"design": design, "nominal_hz": 60, "measurement": chain, "element": elements}
        )
        self.prediction: Prediction = predict(self.relay, stimulus)
        self.signals = self.prediction.signals
        self.element: Any = self.relay.elements[0] if element else None
        self.event_s = stimulus.event_s

    @property
    def trip_s(self) -> float | None:
        trip_s = self.prediction.elements["element"].trip_s
        return None if trip_s is None else trip_s - self.event_s

    @property
    def time_s(self) -> Samples:
        return self.signals.time_s - self.event_s

    @property
    def frequency_hz(self) -> Samples:
        return self.signals.frequency().at(self.signals.time_s)

    def curve(self, values: Samples, start_s: float, end_s: float) -> tuple[Samples, Samples]:
        shown = (self.time_s >= start_s) & (self.time_s <= end_s)
        return self.time_s[shown], values[shown]
