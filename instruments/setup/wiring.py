"""The leads that a bench file implies, as a technician would run them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple


class Lead(NamedTuple):
    start: str
    end: str
    through: str = ""


class Wiring(NamedTuple):
    leads: list[Lead]
    cautions: list[str]


Table = Mapping[str, Any]
_WETTING = "switching 5 V into 47 Ω, 1 W"


def _generators(source: Table, counter: bool) -> Iterator[Lead]:
    for name, channel in source["channels"].items():
        start = f"Generator {channel.get('box', 1)}, output {channel['output']}"
        yield Lead(start, f"Relay {name.upper()}", f"amplifier, {channel['gain']}")
    yield Lead("Amplifier neutral", "Relay N")
    for box in range(2, len(source["box"]) + 1):
        yield Lead("Generator 1, Ext Trig", f"Generator {box}, Ext Trig")
        yield Lead("Generator 1, 10 MHz Out", f"Generator {box}, 10 MHz In")
    if counter:
        yield Lead("Generator 1, Ext Trig", "Counter input 1")


def _ametek(_source: Table, counter: bool) -> Iterator[Lead]:
    yield Lead("Source A, B, C, N", "Relay VA, VB, VC, N", "fused leads")
    if counter:
        yield Lead("Source function strobe", "Counter input 1")


def _test_set(source: Table, _counter: bool) -> Iterator[Lead]:
    yield Lead("Test set voltages 1, 2, 3, N", "Relay VA, VB, VC, N")
    if source.get("allow_currents", source["driver"] != "megger-smrt"):
        yield Lead("Test set currents 1, 2, 3, N", "Relay IA, IB, IC, N", "if it measures current")


_SOURCES: dict[str, Callable[[Table, bool], Iterator[Lead]]] = {
    "keysight-33500": _generators,
    "ametek-list": _ametek,
    "megger-smrt": _test_set,
    "omicron-cmc": _test_set,
}


def wiring(tables: Table) -> Wiring:
    """Of a driver that is not known here, it says only that."""
    source, timer, link = tables["source"], tables.get("timer"), tables.get("relay")
    own = _SOURCES.get(source["driver"])
    leads = list(own(source, bool(timer))) if own else []
    cautions = ["Isolate the relay's trip outputs from the breakers first."]
    if own is None:
        cautions.append(f"Wire the source as the page of its driver, {source['driver']}, says.")
    for number, output in (tables.get("inputs") or {"1": ""}).items():
        contact = f"Relay {output or 'trip'} contact"
        if timer and timer.get("driver") == "keysight-53200":
            leads.append(Lead(contact, "Counter input 2", _WETTING))
            cautions.append("Never connect station battery to a counter.")
        elif timer or own is _test_set:
            leads.append(Lead(contact, f"{'Timer' if timer else 'Test set binary'} input {number}"))
    if source["driver"] == "megger-smrt":
        cautions.append("Stay within reach of the power switch: if the link dies, the outputs stay on.")
    if link:
        leads.append(Lead("Relay port", "This computer", str(link.get("address", ""))))
    return Wiring(leads, cautions)
