"""Which relay a maintenance record is for: its substation, asset number, serial number and work order."""

import re

from hil.codes import Action, Answer
from hil.engine import Position
from hil.phrases import printable
from hil.record.entries import Note
from hil.relay import LONGEST_MODEL, Asset

_NAMES = {
    "substation": "substation",
    "number": "asset number",
    "serial": "serial number",
    "work_order": "work order",
}
_SAME_FOR_A_RUN = ("substation", "work_order")


def record_asset(position: Position) -> None:
    """Each field comes from the settings, else from the relay link, else from the operator."""
    stated, linked = position.relay.asset or Asset(), _serial_by_link(position)
    known = {}
    for key in _NAMES:
        if value := getattr(stated, key):
            known[key] = {"value": value, "source": "settings"}
        elif key == "serial" and linked:
            known[key] = {"value": linked, "source": "link"}
        elif value := _by_operator(position, key):
            known[key] = {"value": printable(value)[:LONGEST_MODEL], "source": "operator"}
    said = "; ".join(f"{name} {known[key]['value']}" for key, name in _NAMES.items() if key in known)
    text = f"This relay: {said}." if said else "Nothing names this relay's substation, numbers or work order."
    position.results.add(Note(text=text, data={"asset": known}))
    if stated.serial and linked and _plain(stated.serial) != _plain(linked):
        text = (
            f"The settings are for serial number {stated.serial}, but the relay on the bench says that it is "
            f"{linked}. Check that it is the right relay, or correct the settings."
        )
        position.results.add(Note(text=text, headline=True))


def _serial_by_link(position: Position) -> str:
    """GOOSE gives only a network address, which is not on the relay's nameplate."""
    connection = position.log.run.connection
    relays = (each for each in (connection.instruments if connection else ()) if each.role == "relay")
    return next((each.serial.strip() for each in relays if each.maker != "GOOSE"), "")


def _plain(serial: str) -> str:
    """A spreadsheet drops leading zeros, and people group the digits as they like."""
    return re.sub(r"[\W_]", "", serial).casefold().lstrip("0")


def _by_operator(position: Position, key: str) -> str | None:
    """The latest answer for any relay of the run serves again, unless this relay has its own."""
    runs = [position.log.run, *reversed(position.executor.writer.record.relays.values())]
    given = (
        step.answer
        for run in (runs if key in _SAME_FOR_A_RUN else ())
        for step in run.steps
        if (step.action, step.key) == (Action.NAME_ASSET, key) and step.answer not in (None, Answer.CANNOT)
    )
    text = f"Type the {_NAMES[key]} of {position.relay.name}, for its maintenance record."
    return next(given, None) or position.guide.ask(Action.NAME_ASSET, text, usual=_NAMES[key], key=key)
