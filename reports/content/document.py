"""A report as blocks of plain text and drawings, which `html` and `pdf` both lay out.

Nothing here is markup: the two renderers escape every string.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from hil.verdict import Verdict
from reports.content.shapes import Drawing
from reports.content.words import verdict_word

Tone = Literal["plain", "good", "bad", "warn", "quiet"]

TONES: dict[Verdict, Tone] = {
    Verdict.PASS: "good",
    Verdict.FAIL: "bad",
    Verdict.ERROR: "bad",
    Verdict.INCONCLUSIVE: "warn",
    Verdict.EXPOSURE: "warn",
    Verdict.NOT_RUN: "quiet",
}


@dataclass(frozen=True)
class Text:
    """A table cell with more to it than a string. `under` is a second, smaller line."""

    text: str
    under: str = ""
    tone: Tone = "plain"
    link: str = ""  # the anchor of a heading


@dataclass(frozen=True)
class Badge:
    text: str
    tone: Tone


Cell = str | Text | Badge | Drawing


def badge(verdict: Verdict) -> Badge:
    return Badge(verdict_word(verdict), TONES[verdict])


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[2, 3] = 2
    badge: Badge | None = None
    anchor: str = ""  # ours, never a user's text; a heading with one starts a page


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Outcome:
    """The verdict, large, with the lines that explain it."""

    badge: Badge
    lines: Sequence[str]


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    unbroken: Sequence[int] = ()  # columns of figures, which must not wrap


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    drawing: Drawing


@dataclass(frozen=True)
class Gallery:
    """Pictures, two abreast if they are narrow."""

    pictures: Sequence[Picture]


Block = Heading | Paragraph | Outcome | Facts | Table | Gallery


@dataclass
class Document:
    title: str
    subtitle: str
    banner: str = ""  # stands on every page
    blocks: list[Block] = field(default_factory=list)
