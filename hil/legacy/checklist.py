"""The approved settings of a released record, which has no checklist. They are only shown, never judged."""

import json
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from hil.errors import InputError
from hil.relay import Relay
from hil.tomlfile import validate

_RELAY_KEYS = ("nominal_hz", "nominal_v", "nominal_a", "element")


def as_approved(settings: Mapping[str, Any]) -> Relay | None:
    """The record also holds every default, and nobody approved those. None if this version cannot read it."""
    return _as_approved(json.dumps({key: settings[key] for key in _RELAY_KEYS if key in settings}))


def under_test(relay: Relay, procedure: str, checked: Collection[str | None]) -> set[str]:
    if procedure in ("accept", "demo", "judge"):
        return {each.name for each in relay.elements if each.type in ("81U", "81O")}
    return {name for name in checked if name and procedure == "qualify"}


@lru_cache(maxsize=256)  # a fleet's relays are mostly alike
def _as_approved(settings: str) -> Relay | None:
    try:
        relay = validate(Relay, json.loads(settings), "the record")
        stated = [{"type": x.type} | x.model_dump(mode="json", exclude_defaults=True) for x in relay.elements]
        return validate(Relay, json.loads(settings) | {"element": stated}, "the record")
    except InputError:
        return None
