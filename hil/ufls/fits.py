"""Gives each relay of a sheet the reference model that was fitted to one of its type."""

import re
from collections.abc import Sequence

from hil.errors import InputError
from hil.phrases import counted, some_of
from hil.relay import Relay, underfrequency_elements


def type_of(relay: Relay) -> str:
    """Its `model`; or its design, in a sheet that names no models."""
    return relay.model or relay.design


def _spelling(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def with_fits(relays: Sequence[Relay], fits: Sequence[tuple[str, Relay]]) -> tuple[list[Relay], list[str]]:
    """`fits` pairs a type with a relay that `hil identify` wrote. Returns the relays, and notes to show."""
    types = {_spelling(type_of(relay)): type_of(relay) for relay in relays}
    by_type: dict[tuple[str, int], Relay] = {}
    notes = []
    for name, fit in fits:
        key = _spelling(name), fit.nominal_hz
        alike = [relay for relay in relays if (_spelling(type_of(relay)), relay.nominal_hz) == key]
        if fit.fitted is None:
            raise InputError(
                f"the file for {name!r} has no [fitted] table; give the one that hil identify wrote"
            )
        if key[0] not in types:
            raise InputError(
                f"no relay in the settings is of type {name!r}; write --fitted TYPE=FILE with one of "
                f"{some_of(sorted(types.values()), 12)}"
            )
        if not alike:
            raise InputError(
                f"the fit of {name!r} was made at {fit.nominal_hz} Hz, and no such relay runs at that"
            )
        if key in by_type:
            raise InputError(f"there are two fits for {name!r}; keep one")
        by_type[key] = fit
        notes += _notes(types[key[0]], fit, alike)
    found = [by_type.get((_spelling(type_of(relay)), relay.nominal_hz)) for relay in relays]
    relays = [_fitted_as(fit, relay) if fit else relay for relay, fit in zip(relays, found, strict=True)]
    if fits and (guessed := sorted({type_of(relay) for relay in relays if not relay.fitted})):
        notes.append(f"Never identified, so screened by a generic design: {some_of(guessed, 12)}.")
    return relays, notes


def _fitted_as(fit: Relay, relay: Relay) -> Relay:
    """The design goes with the fit, for all that it leaves out; unless the design is what names the type."""
    return relay.model_copy(update={"fitted": fit.fitted} | ({"design": fit.design} if relay.model else {}))


def _notes(name: str, fit: Relay, alike: Sequence[Relay]) -> list[str]:
    assert fit.fitted
    source = ("a SIMULATED relay, " if fit.fitted.simulated else "") + (fit.fitted.source or fit.name)
    notes = [f"{name}: {counted(len(alike), 'relay')}, by the reference model fitted to {source}."]
    if not _has_block(fit) and any(map(_has_block, alike)):
        notes.append(f"{name} was identified with no undervoltage block set, so its block is a guess.")
    return notes


def _has_block(relay: Relay) -> bool:
    return any(stage.block_below for stage in underfrequency_elements(relay))
