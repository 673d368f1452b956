"""The kinds of run that are installed: ours, and those that other packages add through an entry point."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING

from hil.errors import InputError
from hil.runs.kind import RunKind

if TYPE_CHECKING:
    from hil.runner import Job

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


def named_job(name: str, run: RunKind) -> "Job":
    """The job of the command `name`.

    A job that was built from another kind's, such as a plan, is recorded under this name, with the values and
    the files that shaped it. The run then cannot be resumed with other ones.
    """
    from pydantic_core import to_jsonable_python

    job = run.job()
    if job.name == name:
        return job
    files, values = [*job.files, *run.imported.files], dict(job.options)
    for option in run.options():
        value = getattr(run, option.name)
        if option.is_file:
            files += filter(None, value if option.repeatable else [value])
        for each in option.reading if option.is_file else [option]:
            if (value := getattr(run, each.name)) not in (None, ()):
                values[each.name] = to_jsonable_python(value, fallback=str, inf_nan_mode="strings")
    return replace(job, name=name, files=list(dict.fromkeys(files)), options=values)
