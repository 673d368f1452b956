"""Text and drawings for the PDF."""

import importlib.util
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

from reportlab.lib.colors import HexColor, white
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.pathobject import PDFPathObject
from reportlab.platypus import Flowable, Paragraph

from hil.phrases import printable
from reports.content import shapes
from reports.content.document import Tone

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
MOST_LETTERS = 700  # a table row cannot be taller than a page
_INKS = {"plain": shapes.INK, "good": "#17663a", "bad": "#a8231b", "warn": "#855000", "quiet": shapes.GREY}
_WASHES = {"plain": "#f1f3f6", "good": "#e6f4eb", "bad": "#fbe9e7", "warn": "#fdf3dc", "quiet": "#eef0f3"}
COLOURS = {tone: HexColor(ink) for tone, ink in _INKS.items()}
WASHES = {tone: HexColor(wash) for tone, wash in _WASHES.items()}


@cache
def _letters() -> frozenset[int]:
    """Register DejaVu, which has Greek and Cyrillic, from matplotlib's data; gives the letters it has."""
    package = importlib.util.find_spec("matplotlib")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("the PDF takes its fonts from matplotlib, which is not installed")
    folder = Path(package.origin).parent / "mpl-data" / "fonts" / "ttf"
    fonts = [TTFont(name, str(folder / f"{name}.ttf")) for name in (REGULAR, BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    return frozenset(fonts[0].face.charToGlyph) & frozenset(fonts[1].face.charToGlyph)


def legible(text: str) -> str:
    """A letter that the font lacks is given by its number: as empty boxes, two names would look alike."""
    letters = _letters()
    return "".join(c if ord(c) in letters else f"[U+{ord(c):04X}]" for c in printable(text))


def width_of(text: str, size: float, *, bold: bool = False) -> float:
    return float(pdfmetrics.stringWidth(legible(text), BOLD if bold else REGULAR, size))


def marked_up(text: str, tone: Tone) -> str:
    return f'<font color="{_INKS[tone]}">{escape(legible(text))}</font>'


@cache
def _style(size: float, tone: Tone, bold: bool, before: float, after: float) -> ParagraphStyle:
    return ParagraphStyle(
        "text",
        fontName=BOLD if bold else REGULAR,
        fontSize=size,
        leading=size * 1.3,
        textColor=COLOURS[tone],
        spaceBefore=before,
        spaceAfter=after,
    )


def paragraph(
    text: str,
    size: float,
    tone: Tone = "plain",
    *,
    bold: bool = False,
    before: float = 0,
    after: float = 0,
    markup_after: str = "",
) -> Paragraph:
    shown = legible(text)
    if not before and len(shown) > MOST_LETTERS:  # running text has space before it, and may break pages
        shown = shown[:MOST_LETTERS] + "…"
    return Paragraph(escape(shown) + markup_after, _style(size, tone, bold, before, after))


def alarm(text: str) -> Paragraph:
    style = ParagraphStyle(
        "alarm", _style(11, "bad", True, 12, 14), textColor=white, backColor=COLOURS["bad"],
        borderPadding=7, leftIndent=7, rightIndent=7,
    )  # fmt: skip
    return Paragraph(escape(legible(text)), style)


class Sketch(Flowable):
    """A drawing, as vectors."""

    def __init__(self, drawing: shapes.Drawing, scale: float) -> None:
        super().__init__()
        self._drawing, self._scale = drawing, scale
        self.width, self.height = drawing.width * scale, drawing.height * scale

    def draw(self) -> None:
        self.canv.translate(0, self.height)
        self.canv.scale(self._scale, -self._scale)
        self.canv.setLineJoin(1)
        for shape in self._drawing.shapes:
            self.canv.saveState()
            self._draw(shape)
            self.canv.restoreState()

    def _path(self, points: Sequence[shapes.Point]) -> PDFPathObject:
        path: PDFPathObject = self.canv.beginPath()
        path.moveTo(*points[0])
        for point in points[1:]:
            path.lineTo(*point)
        return path

    def _draw(self, shape: shapes.Shape) -> None:
        canvas = self.canv
        match shape:
            case shapes.Line(points, colour, width, dashed):
                canvas.setStrokeColor(HexColor(colour))
                canvas.setLineWidth(width)
                canvas.setDash([5, 3] if dashed else [])
                canvas.drawPath(self._path(points))
            case shapes.Area(points, colour, opacity):
                canvas.setFillColor(HexColor(colour), opacity)
                canvas.drawPath(self._path(points), stroke=0, fill=1)
            case shapes.Marks(crosses=True):
                for stroke in shape.strokes():
                    self._draw(shapes.Line(stroke, shape.colour, 1.5))
            case shapes.Marks(points, colour, _, radius):
                canvas.setFillColor(HexColor(colour))
                for x, y in points:
                    canvas.circle(x, y, radius, stroke=0, fill=1)
            case shapes.Label(at, text, anchor, upright):
                canvas.translate(*at)
                canvas.scale(1, -1)
                canvas.rotate(90 if upright else 0)
                canvas.setFillColor(COLOURS["quiet"])
                canvas.setFont(REGULAR, shapes.LABEL_SIZE)
                share = {"start": 0.0, "middle": 0.5, "end": 1.0}[anchor]
                canvas.drawString(-share * width_of(text, shapes.LABEL_SIZE), 0, legible(text))
