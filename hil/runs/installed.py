"""The kinds of run that are installed: ours, and those that other packages add through an entry point."""

import functools
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points

from hil.errors import InputError
from hil.runs.kind import RunKind

GROUP = "relay_hil.runs"
_OURS = {
    "accept": "Acceptance",
    "qualify": "Qualification",
    "replay": "Replay",
    "identify": "Identification",
    "run": "PlanRun",
}
OURS = {name: EntryPoint(name, f"hil.runs.{name}:{title}", GROUP) for name, title in _OURS.items()}


@functools.cache
def added() -> Mapping[str, EntryPoint]:
    """Those of other packages. None of them is imported until it is used."""
    return {point.name: point for point in sorted(entry_points(group=GROUP), key=lambda point: point.name)}


def load_kind(name: str) -> type[RunKind]:
    point = OURS.get(name) or added()[name]
    where = f"the kind of run {name!r} ({point.value})"
    try:
        kind = point.load()
    except Exception as error:
        raise InputError(f"{where} does not load: {error!r}; repair or uninstall its package") from error
    if not (isinstance(kind, type) and issubclass(kind, RunKind) and hasattr(kind, "title")):
        raise InputError(f"{where} must be a subclass of hil.runs.RunKind, with a title")
    return kind
