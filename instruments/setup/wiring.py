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


def _stream(source: Table, _timer: bool) -> Iterator[Lead]:
    yield Lead(
        f"This computer, {source.get('interface', 'Ethernet')}", "Relay process bus port", "Sampled Values"
    )


_SOURCES: dict[str, Callable[[Table, bool], Iterator[Lead]]] = {
    "keysight-33500": _generators,
    "ametek-list": _ametek,
    "megger-smrt": _test_set,
    "omicron-cmc": _test_set,
    "sampled-values": _stream,
}


def _watching(relay: str, inputs: Table, timer: Table | None, link: Table | None) -> Iterator[Lead]:
    """With no timer, `inputs` are the test set's own."""
    for number, output in inputs.items():
        contact = f"{relay} {output or 'trip'} contact"
        if timer and timer["driver"] == "keysight-53200":
            yield Lead(contact, "Counter input 2", _WETTING)
        elif timer and timer["driver"] == "goose":
            yield Lead(f"{relay} {output or 'trip'} message", "This computer", "GOOSE")
        else:
            yield Lead(contact, f"{'Timer' if timer else 'Test set binary'} input {number}")
    if link:
        yield Lead(f"{relay} port", "This computer", str(link.get("address", "")))


def wiring(tables: Table) -> Wiring:
    """Of a source that is not known here, it says only that."""
    source, timer = tables["source"], tables.get("timer")
    own = _SOURCES.get(source["driver"])
    seats = tables["panel"]["relays"] if "panel" in tables else {}
    timers = [each for each in (timer, *(seat.get("timer") for seat in seats.values())) if each]
    leads = list(own(source, bool(timers))) if own else []
    for name, seat in seats.items():
        inputs = seat.get("inputs") or ({"1": ""} if "timer" in seat else {})
        leads += _watching(name, inputs, seat.get("timer", timer), seat.get("link"))
    if not seats:
        inputs = tables.get("inputs") or ({"1": ""} if timer or own is _test_set else {})
        leads += _watching("Relay", inputs, timer, tables.get("relay"))
    cautions = {
        "Isolate the relay's trip outputs from the breakers first.": True,
        "Wire the voltage inputs of all the panel's relays in parallel.": seats,
        f"Wire the source as the page of its driver, {source['driver']}, says.": own is None,
        "Never connect station battery to a counter.": any(t["driver"] != "goose" for t in timers),
        "Frames on a live bus can trip real breakers: connect the relay to this computer alone.": own
        is _stream,
        "Stay by the power switch: if the link dies, the outputs stay on.": source["driver"] == "megger-smrt",
    }
    return Wiring(leads, [text for text, applies in cautions.items() if applies])
