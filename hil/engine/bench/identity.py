"""Gives a relay the model that it says it is."""

from collections.abc import Iterable

from hil.bench import Identity
from hil.data_sheets import find_data_sheet
from hil.errors import InputError
from hil.relay import LONGEST_MODEL, Relay
from hil.tomlfile import validate


def as_identified(relay: Relay, instruments: Iterable[Identity]) -> Relay:
    """A simulator's identity tells which protocol it speaks, and not which data sheet it meets."""
    said = next((each.model for each in instruments if each.role == "relay" and not each.simulated), "")
    if not (sheet := find_data_sheet(said := said[:LONGEST_MODEL])):
        return relay
    if relay.model is None:
        return validate(
            Relay, relay.as_written() | {"model": said}, f"{relay.name}, which says it is a {said}"
        )
    # An entry with no pattern is a variant, such as an older edition, which an identity cannot tell.
    if (stated := find_data_sheet(relay.model)) and stated.pattern and stated.name != sheet.name:
        raise InputError(
            f"{relay.name}: the relay on the bench says it is a {said!r}, but the settings are for a "
            f"{relay.model!r}, whose limits differ. Connect the right relay, or correct the model"
        )
    return relay
