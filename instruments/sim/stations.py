"""Each kind of simulated source, with the part of a bench file that reaches it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hil.errors import InputError
from instruments.setup.kinds import SOURCES
from instruments.sim.ametek import RESOLUTION_HZ, SimulatedAmetek
from instruments.sim.digital import digital_station
from instruments.sim.keysight_33500 import SimulatedGenerator
from instruments.sim.keysight_53200 import SimulatedCounter
from instruments.sim.links import serve_link
from instruments.sim.megger import SimulatedMegger
from instruments.sim.omicron import SERIAL, CmEngineServer, SimulatedCmEngine
from instruments.sim.station import MOST_PU_A, Site, Station

_MEMORY_POINTS = 16_000_000  # the 33500B's memory option
_PEAK_CEILING_V = 10.0


def _generators(site: Site) -> Station:
    wiring = {}
    boxes: list[SimulatedGenerator] = []
    for first in range(0, len(site.channels), 2):
        amplifiers = {}
        for output, name in enumerate(site.channels[first : first + 2], 1):
            most, unit = (site.most_v, "V") if name[0] == "v" else (MOST_PU_A * site.nominal_a, "A")
            gain = float(f"{1.5 * most / _PEAK_CEILING_V:.3g}")
            amplifiers[output] = (name, gain)
            wiring[name] = {
                "box": len(boxes) + 1,
                "output": output,
                "gain": f"{gain:g} {unit}/V",
                "peak_ceiling": f"{_PEAK_CEILING_V:g} V",
            }
        box = SimulatedGenerator(site.rig, amplifiers, len(boxes) + 1, memory_points=_MEMORY_POINTS)
        boxes.append(site.keep(box))
    boxes[0].followers = boxes[1:]
    source = {
        "driver": "keysight-33500",
        "box": [{"address": box.address} for box in boxes],
        "memory_points": _MEMORY_POINTS,
        "frequency_accuracy": "0.1 mHz",
        "amplitude_accuracy": "0.1 %",
        "start_uncertainty": "0.1 ms",
        "channels": wiring,
    }
    return Station({"source": source | site.timeout("source")}, boxes)


def _ametek(site: Site) -> Station:
    device = site.keep(SimulatedAmetek(site.rig))
    source = {
        "driver": "ametek-list",
        "address": device.address,
        "voltage_range": "300 V",
        "frequency_resolution": f"{RESOLUTION_HZ:g} Hz",
        "frequency_accuracy": "0 Hz",
        "amplitude_accuracy": "0.2 %",
        "start_uncertainty": "0.5 ms",
    }
    return Station({"source": source | site.timeout("source")}, [device], start_edge="falling")


def _megger(site: Site) -> Station:
    device = site.keep(SimulatedMegger(site.rig))
    source = {
        "driver": "megger-smrt",
        "address": device.address,
        "allow_currents": "ia" in site.channels,
        "frequency_accuracy": "0 Hz",
        "amplitude_accuracy": "0.1 %",
        "start_uncertainty": "0.6 ms",
    }
    tables = {"source": source | site.timeout("source")}
    return Station(
        tables, [device], device.generators.keep_playing, site.share_inputs(SOURCES["megger"].inputs)
    )


def _omicron(site: Site) -> Station:
    server = site.keep(CmEngineServer(SimulatedCmEngine(site.rig)))
    source = {
        "driver": "omicron-cmc",
        "serial": SERIAL,
        "simulator": server.address,
        "current_range": "32 A",
        "amplitude_accuracy": "0.1 %",
        "start_uncertainty": "0.6 ms",
    }
    routes = {"second_voltage_route": ("vx", 10), "second_current_route": ("ia2", 15)}
    tables = source | {key: route for key, (name, route) in routes.items() if name in site.channels}
    return Station(
        {"source": tables | site.timeout("source")},
        [server],
        server.engine.generators.keep_playing,
        site.share_inputs(SOURCES["omicron"].inputs),
    )


STATIONS: dict[str, Callable[[Site], Station]] = {
    "keysight": _generators,
    "ametek": _ametek,
    "megger": _megger,
    "omicron": _omicron,
    "digital": digital_station,
}


def set_up(site: Site, source: str, counter: bool, link: str | None) -> Station:
    """Start the source, and each relay's counter and link where the source has none for it."""
    if source not in SOURCES:
        raise InputError(f"there is no simulated source {source!r}; use {', '.join(SOURCES)}")
    station, rig = STATIONS[source](site), site.rig
    seats = [dict(seat) for seat in station.seats or [{}] * len(site.members)]
    if counter and not SOURCES[source].own_timer:
        for place, (seat, inputs) in enumerate(zip(seats, site.wire_inputs(len(seats)), strict=True)):
            seat["timer"] = {
                "driver": "keysight-53200",
                "address": site.keep(SimulatedCounter(rig, place)).address,
                "start_edge": station.start_edge,
            } | site.timeout("timer")
            seat["inputs"] = {"1": inputs[str(place + 1)]}
    wrong = {"wrong_model": rig.miswiring.wrong_model, "wrong_baud": rig.miswiring.wrong_baud}
    for seat, member in zip(seats, site.members, strict=True):
        if link and "relay" not in seat:
            clock = station.clock(rig.clock)
            server = site.keep(serve_link(link, member.relay, member.approved, clock, member.faults, **wrong))
            seat["relay"] = server.bench_table() | {"reset_targets": True}
    tables = {"format": 1, "simulated": True, "limits": _limits(site), **station.tables}
    return replace(station, tables=tables, seats=seats)


def _limits(site: Site) -> dict[str, Any]:
    limits: dict[str, Any] = {"voltage": f"{site.most_v:g} V"}
    if "ia" in site.channels:  # a common one-second rating is 100 times nominal
        limits |= {"current": f"{MOST_PU_A * site.nominal_a:g} A", "i2t_a2s": (100 * site.nominal_a) ** 2}
    return limits
