"""Series for the report's plots."""

from collections.abc import Iterable
from typing import Literal

from hil.record.entries import Series

Style = Literal["line", "dashed", "points", "crosses"]


def curve(label: str, style: Style, points: Iterable[tuple[float, float | None]]) -> Series | None:
    pairs = list(points)
    if all(y is None for _, y in pairs):
        return None
    return Series(label=label, style=style, x=[x for x, _ in pairs], y=[y for _, y in pairs])


def band(rows: Iterable[tuple[float, float, float]]) -> Series:
    x, low, high = zip(*rows, strict=True)
    return Series(label="Limits", style="band", x=list(x), y=list(low), y_high=list(high))
