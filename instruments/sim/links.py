"""The simulators of the SEL and Modbus links."""

from hil.clock import Clock
from hil.relay import Relay
from instruments.sim.faults import Faults
from instruments.sim.levels import Levels
from instruments.sim.modbus import ModbusServer
from instruments.sim.relay_port import RelayPort
from instruments.sim.relay_view import RelayView
from instruments.sim.sel import SelServer
from instruments.sim.station import Position, Station

# Each kind's baud rate: the fastest that the real port offers.
_BAUDS = {"sel-351": 38_400, "sel-751": 38_400, "modbus-tcp": None, "modbus-rtu": 115_200}
LINK_KINDS = tuple(_BAUDS)


def serve_link(
    kind: str,
    relay_view: RelayView,
    approved: Relay,
    clock: Clock,
    faults: Faults | None = None,
    *,
    wrong_model: bool = False,
    wrong_baud: bool = False,
) -> ModbusServer | SelServer:
    """With `wrong_model` or `wrong_baud`, the relay is not the one that its bench table describes."""
    port = RelayPort(clock, faults or Faults(), _BAUDS[kind], wrong_baud=wrong_baud)
    levels = Levels(relay_view, approved)
    if kind.startswith("modbus"):
        return ModbusServer(levels, port, rtu=kind == "modbus-rtu", wrong_model=wrong_model)
    return SelServer(levels, port, kind.upper(), "SEL-421" if wrong_model else kind.upper())


def simulate(station: Station, position: Position) -> dict[str, object]:
    link, wrong = station.kind.link, station.rig.miswiring
    assert link
    server = serve_link(
        link.name, position.relay, position.approved, station.clock, position.faults,
        wrong_model=wrong.wrong_model, wrong_baud=wrong.wrong_baud,
    )  # fmt: skip
    return station.keep(server).bench_table()
