"""A document as one HTML file, with no script and nothing to fetch."""

import html
from collections.abc import Sequence
from importlib import resources

from hil.phrases import printable
from reports.content import document as parts
from reports.content.shapes import Area, Drawing, Label, Line, Marks, Point, Shape
from reports.plots.plot import NARROW_PX

# A browser lays out no row that is folded away, so a table of thousands opens at once.
ROWS_TO_A_FOLD = 250


def _text(text: str) -> str:
    return html.escape(printable(text))


def to_html(document: parts.Document) -> str:
    style = resources.files("reports.pages").joinpath("report.css").read_text(encoding="utf-8")
    banner = ""
    if document.banner:
        escaped = "".join(f"\\{ord(letter):06x}" for letter in document.banner)
        style += f'@page {{ @top-center {{ content: "{escaped}"; }} }}\n'
        mark = _text(document.banner.partition(":")[0])
        banner = f'<div class="banner">{_text(document.banner)}</div><div class="watermark">{mark}</div>'
    body = "\n".join(map(_block, document.blocks))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_text(document.title)}: {_text(document.subtitle)}</title>
<style>
{style}</style>
</head>
<body>
{banner}
<main>
<header><h1>{_text(document.title)}</h1><p>{_text(document.subtitle)}</p></header>
{body}
</main>
</body>
</html>
"""


def _block(block: parts.Block) -> str:
    match block:
        case parts.Heading(text, level, badge, anchor):
            name = f' id="{anchor}"' if anchor else ""
            return f"<h{level}{name}>{_text(text)}{f' {_badge(badge)}' if badge else ''}</h{level}>"
        case parts.Paragraph(text, tone):
            return f'<p class="{tone}">{_text(text)}</p>'
        case parts.Outcome(badge, lines):
            said = "".join(f"<p>{_text(line)}</p>" for line in lines)
            word = f'<strong id="verdict">{_text(badge.text)}</strong>'
            return f'<section class="outcome {badge.tone}">{word}<div>{said}</div></section>'
        case parts.Facts(pairs):
            facts = "".join(
                f"<div><dt>{_text(key)}</dt><dd>{_text(value)}</dd></div>" for key, value in pairs
            )
            return f"<dl>{facts}</dl>"
        case parts.Table():
            return _folded(block)
        case parts.Gallery(pictures):
            return f'<div class="gallery">{"".join(map(_picture, pictures))}</div>'


def _badge(badge: parts.Badge) -> str:
    return f'<span class="badge {badge.tone}">{_text(badge.text)}</span>'


def _folded(table: parts.Table) -> str:
    count = len(table.rows)
    folds = [_table(table, table.rows[:ROWS_TO_A_FOLD])]
    for first in range(ROWS_TO_A_FOLD, count, ROWS_TO_A_FOLD):
        rows = table.rows[first : first + ROWS_TO_A_FOLD]
        label = f"Rows {first + 1:,} to {first + len(rows):,} of {count:,}"
        folds.append(f"<details><summary>{label}</summary>{_table(table, rows)}</details>")
    return "\n".join(folds)


def _table(table: parts.Table, rows: Sequence[Sequence[parts.Cell]]) -> str:
    opening = ['<td class="figures">' if n in table.unbroken else "<td>" for n in range(len(table.header))]
    head = "".join(f"<th>{_text(name)}</th>" for name in table.header)
    body = "\n".join(
        f"<tr>{''.join(f'{tag}{_cell(cell)}</td>' for tag, cell in zip(opening, row, strict=True))}</tr>"
        for row in rows
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'


def _cell(cell: parts.Cell) -> str:
    match cell:
        case str():
            return _text(cell)
        case parts.Badge():
            return _badge(cell)
        case Drawing():
            return _svg(cell, f'width="{cell.width:g}" aria-hidden="true"')
        case parts.Text(text, under, tone, link):
            first = f'<a href="#{link}">{_text(text)}</a>' if link else _text(text)
            if under:
                return f'{first}<small class="{tone}">{_text(under)}</small>'
            return first if tone == "plain" else f'<span class="{tone}">{first}</span>'


def _picture(picture: parts.Picture) -> str:
    wide = ' class="wide"' if picture.drawing.width > NARROW_PX else ""
    caption = f"<figcaption><b>{_text(picture.title)}</b>{_text(picture.caption)}</figcaption>"
    label = f'role="img" aria-label="{_text(picture.title)}"'
    return f"<figure{wide}>{caption}{_svg(picture.drawing, label)}</figure>"


def _svg(drawing: Drawing, attributes: str) -> str:
    drawn = "".join(map(_shape, drawing.shapes))
    return f'<svg viewBox="0 0 {drawing.width:g} {drawing.height:g}" {attributes}>{drawn}</svg>'


def _path(points: Sequence[Point]) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _shape(shape: Shape) -> str:
    match shape:
        case Line(points, colour, width, dashed):
            pen = f' stroke-width="{width:g}"' if width != 1 else ""
            dashes = ' stroke-dasharray="5 3"' if dashed else ""
            return f'<path d="{_path(points)}" stroke="{colour}"{pen}{dashes}/>'
        case Area(points, colour, opacity):
            return f'<path d="{_path(points)}Z" fill="{colour}" fill-opacity="{opacity:g}"/>'
        case Marks(crosses=True):
            strokes = "".join(map(_path, shape.strokes()))
            return f'<path d="{strokes}" stroke="{shape.colour}" stroke-width="1.5"/>'
        case Marks(points, colour, _, radius):
            dots = "".join(f"{_path([point])}h0" for point in points)
            return (
                f'<path d="{dots}" stroke="{colour}" stroke-width="{2 * radius:g}" stroke-linecap="round"/>'
            )
        case Label((x, y), text, anchor, upright):
            turn = f' transform="rotate(-90 {x:.1f} {y:.1f})"' if upright else ""
            return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{turn}>{_text(text)}</text>'
