"""The leads that a bench file implies, as a technician would run them. The drivers name the terminals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from instruments.driver import BenchSetup, Lead
from instruments.setup.kinds import setup_of


class Wiring(NamedTuple):
    leads: list[Lead]
    cautions: list[str]


def wiring(tables: Mapping[str, Any]) -> Wiring:
    driver = tables["source"]["driver"]
    source = setup_of("source", driver)
    leads = _leads(source, tables["source"])
    cautions = ["Isolate the relay's trip outputs from the breakers first.", *source.cautions]
    if not leads:
        cautions.append(f"Wire the source as the page of its driver, {driver}, says.")
    if "panel" in tables:
        positions = tables["panel"]["relays"]
        cautions.append("Wire the voltage inputs of all the panel's relays in parallel.")
    else:
        inputs = tables.get("inputs") or ({"1": ""} if "timer" in tables or source.contact_inputs else {})
        positions = {"Relay": {"inputs": inputs, "link": tables.get("relay")}}
    for relay, position in positions.items():
        timer = source
        if table := position.get("timer", tables.get("timer")):
            timer = setup_of("timer", table["driver"])
            if source.start_terminal:
                leads.append(Lead(source.start_terminal, timer.start_terminal or "Timer start input"))
            if not source.timer_template:
                cautions.append("Never connect station battery to a counter.")
            leads += _leads(timer, table)
            cautions += timer.cautions
        for number, output in (position.get("inputs") or ({"1": ""} if "timer" in position else {})).items():
            words = {"relay": relay, "output": output or "trip", "input": number}
            leads.append(Lead(*(part.format_map(words) for part in timer.contact_lead)))
        if table := position.get("link"):
            link = setup_of("relay", table.get("driver", ""))
            port = Lead(f"{relay} port", "This computer", str(table.get("address", "")))
            leads += [port, *_leads(link, table)]
            cautions += link.cautions
    return Wiring(list(dict.fromkeys(leads)), list(dict.fromkeys(cautions)))


def _leads(setup: BenchSetup, table: Mapping[str, Any]) -> list[Lead]:
    return list(setup.leads(table)) if setup.leads else []
