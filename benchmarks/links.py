"""One Modbus RTU poll over socket://: the link's transport against pymodbus's serial client."""

import time
from collections.abc import Callable

from pymodbus.client import ModbusSerialClient

from hil.bench import TRIP_OUTPUT
from hil.clock import VirtualClock
from hil.relay import Relay
from instruments.driver import Context
from instruments.links.modbus import ModbusLink
from instruments.sim.links import serve_link
from instruments.sim.relay import SimulatedRelay

_POLLS = 100


def _seconds_each(poll: Callable[[], object]) -> float:
    began_s = time.perf_counter()  # wall time, since the cost in question is sleeping
    for _ in range(_POLLS):
        poll()
    return (time.perf_counter() - began_s) / _POLLS


def main() -> None:
    stage = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles"}
    relay, clock = Relay.model_validate({"nominal_hz": 60, "element": [stage]}), VirtualClock()
    server = serve_link("modbus-rtu", SimulatedRelay(relay, clock, seed=0), relay, clock)
    config = ModbusLink.Config.model_validate(
        {k: v for k, v in server.bench_table().items() if k != "driver"}
    )
    link = ModbusLink(config, Context(clock, relay))
    link.open()
    ours_s = _seconds_each(lambda: link.poll([TRIP_OUTPUT]))
    link.close()
    with ModbusSerialClient(config.address, baudrate=config.baud, retries=0) as client:
        theirs_s = _seconds_each(lambda: client.read_holding_registers(0x2B00, device_id=config.unit))
    server.close()
    print(
        f"Modbus RTU poll over socket://: {theirs_s / ours_s:.0f} times as fast as pymodbus's serial client"
    )


if __name__ == "__main__":
    main()
