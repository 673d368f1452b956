"""The approved settings of a released record, which has no checklist. They are only shown, never judged."""

import json
from functools import lru_cache

from hil.errors import InputError
from hil.record import RelayRun
from hil.record.checklist import checklist
from hil.record.entries import Setting
from hil.relay import Relay
from hil.tomlfile import validate

_RELAY_KEYS = ("nominal_hz", "nominal_v", "nominal_a", "element")


def released_checklist(run: RelayRun, procedure: str) -> list[Setting]:
    """Empty if this version cannot read the settings."""
    needed = {key: run.settings[key] for key in _RELAY_KEYS if key in run.settings}
    under_test = {check.element for check in run.checks if check.element and procedure == "qualify"}
    if procedure in ("accept", "demo", "judge"):
        under_test = {each["name"] for each in needed.get("element", ()) if each["type"] in ("81U", "81O")}
    return _checklist(json.dumps(needed), frozenset(under_test))


@lru_cache(maxsize=256)  # a fleet's relays are mostly alike
def _checklist(settings: str, under_test: frozenset[str]) -> list[Setting]:
    try:
        relay = validate(Relay, json.loads(settings), "the record")
        # The record also holds every default, and nobody approved those.
        stated = [
            {"type": each.type} | each.model_dump(mode="json", exclude_defaults=True)
            for each in relay.elements
        ]
        return checklist(
            validate(Relay, json.loads(settings) | {"element": stated}, "the record"), under_test
        )
    except InputError:
        return []
