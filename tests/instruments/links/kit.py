"""Relays, shots and links that these tests share."""

import contextlib
from types import SimpleNamespace

from hil.bench import TRIP_OUTPUT, Signal
from hil.clock import VirtualClock
from hil.relay import Relay
from hil.tomlfile import validate
from instruments.driver import Context
from instruments.links.modbus import ModbusLink
from instruments.links.sel import SelAscii
from instruments.sim.faults import Faults
from instruments.sim.links import serve_link
from instruments.sim.relay import SimulatedRelay
from instruments.wirelog import WireLog
from profiles.program import Program

UF1 = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "block_below": "0.67 pu"}
UF2 = UF1 | {"name": "UF2", "pickup": "58.5 Hz", "delay": "0.3 s"}
UF1_PICKUP, UF1_TRIP, UF2_TRIP = Signal("UF1", "pickup"), Signal("UF1", "trip"), Signal("UF2", "trip")
WATCHED = [UF1_TRIP, UF2_TRIP, TRIP_OUTPUT]
STEP = Program.steady(0.5, 59.2, 120).mark().step(3, hz=59.0).render()  # trips UF1 alone


def relay_of(*elements, **keys):
    return Relay.model_validate({"nominal_hz": 60, "element": list(elements)} | keys)


TWO_STAGES = relay_of(UF1, UF2)


def make_link(table, context):
    keys = dict(table)
    driver = {"sel-ascii": SelAscii, "modbus": ModbusLink}[keys.pop("driver")]
    return driver(validate(driver.Config, keys, "bench.toml"), context)


@contextlib.contextmanager
def served(kind, approved=TWO_STAGES, actual=None, *, faults=(), clock=None, log=None, wrong=None):
    """`connect(**keys)` makes a driver from the server's bench table, with those keys changed."""
    clock, faults = clock or VirtualClock(), Faults(*faults)
    relay = SimulatedRelay(actual or approved, clock, seed=1)
    with contextlib.ExitStack() as stack:
        server = serve_link(kind, relay, approved, clock, faults, **({wrong: True} if wrong else {}))
        stack.callback(server.close)

        def connect(**keys):
            link = make_link(server.bench_table() | keys, Context(clock, approved, wire_log=WireLog(log)))
            stack.callback(link.close)
            return link

        def trip():
            relay.apply(STEP, clock.now_s())
            clock.sleep(0.8)

        yield SimpleNamespace(
            clock=clock, relay=relay, server=server, faults=faults, connect=connect, trip=trip
        )


def opened(link):
    link.open()
    return link


def assert_events_are_true(events, rig, link):
    changes = [change for change in rig.relay.changes() if change.signal in link.logged]
    assert changes
    assert [(e.signal, e.asserted) for e in events] == [(c.signal, c.asserted) for c in changes]
    for event, change in zip(events, changes, strict=True):
        assert event.earliest_s <= change.time_s <= event.latest_s
