"""The load that stages shed: its sums, and its words in every report."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from hil.units import split_quantity
from reports.content.words import NOTHING

Settings = Iterable[Mapping[str, Any]]  # of elements, as a record holds them


def total_pct(elements: Settings) -> float:
    """Of the system's load. Shares of different buses' own loads cannot be added up."""
    shares = (each.get("load") for each in elements if each.get("sheds", "system-load") == "system-load")
    return _total(shares, "5 %")


def total_mw(elements: Settings) -> float:
    return _total((each.get("load_mw") for each in elements if each.get("sheds") != "generation"), "5 MW")


def _total(written: Iterable[str | None], example: str) -> float:
    return round(math.fsum(split_quantity(each, example)[0] for each in written if each), 9)


def megawatts(load_mw: float) -> str:
    """To the kilowatt."""
    return f"{load_mw:,.3f}".rstrip("0").rstrip(".") + " MW"


def share(load_pct: float) -> str:
    return f"{load_pct:.4g} %"


def sum_words(load_pct: float, load_mw: float) -> str:
    """Where some stages give a share, and others megawatts."""
    return " and ".join(filter(None, (share(load_pct) * bool(load_pct), megawatts(load_mw) * bool(load_mw))))


def share_words(load_pct: float, load_mw: float | None) -> str:
    return share(load_pct) + ("" if load_mw is None else f" ({megawatts(load_mw)})")


def short_words(load_pct: float | None, load_mw: float | None) -> str:
    return megawatts(load_mw) if load_mw else share(load_pct) if load_pct else NOTHING


def total_words(load_pct: float | None, load_mw: float | None) -> str:
    parts = [megawatts(load_mw)] if load_mw is not None else []
    parts += [f"{share(load_pct)} of the load"] if load_pct is not None else []
    return ", which is ".join(parts) or "a load that the settings do not give"
