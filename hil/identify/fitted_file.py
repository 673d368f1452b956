"""From the record of an identification to its relay file."""

from pathlib import Path
from typing import Any

import tomli_w

from hil.model.fitted import Fitted
from hil.record import Record
from hil.relay import Relay
from hil.tomlfile import validate
from hil.verdict import Verdict

FILE_NAME = "relay.toml"
_HEADING = "# Written by hil identify. The settings may be edited: [fitted] says how the relay measures.\n"


def fitted_relay(record: Record) -> Relay | None:
    """The relay with its fitted model; None unless the identification finished and passed."""
    for run in record.relays.values():
        fits = [note.data["fitted"] for note in run.notes if "fitted" in note.data]
        if fits and run.connection and run.verdict == Verdict.PASS:
            units = (each for each in run.connection.instruments if each.role == "relay")
            unit = next((f" ({each.model}, serial {each.serial})" for each in units if each.serial), "")
            origin = {
                "source": f"{run.name}{unit}, {run.connection.at:%Y-%m-%d}",
                "simulated": record.simulated,
            }
            return validate(Relay, _without_none(run.settings) | {"fitted": fits[-1] | origin}, "the record")
    return None


def keep_fitted(relay: Relay, record: Record, folder: Path) -> None:
    """The settings are written as the user gave them, which the record does not keep."""
    found, path = fitted_relay(record), folder / FILE_NAME
    if found is None or found.fitted is None:
        return
    # Resuming a finished run must not undo the user's edits to the settings.
    if not (path.exists() and _fitted_text(found.fitted) in path.read_text("utf-8", "replace")):
        text = relay_text(relay.model_copy(update={"fitted": found.fitted}))
        path.write_text(_HEADING + text, encoding="utf-8")


def _fitted_text(fitted: Fitted) -> str:
    return tomli_w.dumps({"fitted": fitted.model_dump(mode="json")})


def relay_text(relay: Relay) -> str:
    """A relay file that reads back as this relay, with the settings first."""
    tables = _without_none({"format": relay.format, "name": relay.name} | relay.as_written())
    tables = {key: value for key, value in tables.items() if value != {} and key != "fitted"}
    elements = tables.pop("element")
    texts = [tomli_w.dumps(tables)]
    # Given the whole list, the library would squeeze each element into one line.
    texts += [tomli_w.dumps({"element": each}).replace("[element]", "[[element]]", 1) for each in elements]
    return "\n".join(texts + ([_fitted_text(relay.fitted)] if relay.fitted else []))


def _without_none(table: Any) -> Any:
    if isinstance(table, dict):
        return {key: _without_none(value) for key, value in table.items() if value is not None}
    return [_without_none(each) for each in table] if isinstance(table, list) else table
