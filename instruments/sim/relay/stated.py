"""Which values an approved file gives itself. A default, or a data sheet's value, was approved by nobody."""

from typing import Any

from hil.relay import Relay


def states_hysteresis(element: Any) -> bool:
    return not element.model_fields_set.isdisjoint({"hysteresis_hz", "hysteresis_pct"})


def states_block_phases(relay: Relay) -> bool:
    return "block_voltage" in relay.as_written().get("measurement", {})
