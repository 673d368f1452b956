"""Relay, bench and plan files: TOML checked against a model, with errors that name the place."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from profiles.errors import InputError
from profiles.files.text import EDITOR_ENCODINGS, decode, read_bytes

MOST_BYTES = 1_000_000
# What a word processor or a web page makes of quotes and spaces.
_TYPOGRAPHY = str.maketrans("“”„‘’\xa0", '"""\'\' ')


class Table(BaseModel):
    """A table of a user's file. An alias is the key in the file; the attribute adds the unit."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, serialize_by_alias=True, defer_build=True
    )


TableT = TypeVar("TableT", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    data = read_bytes(path, MOST_BYTES)
    text = decode(data, path, among=EDITOR_ENCODINGS)
    problem = ""
    for attempt in (text, text.translate(_TYPOGRAPHY)):
        try:
            return tomllib.loads(attempt)
        except tomllib.TOMLDecodeError as error:
            problem = str(error)
        except (RecursionError, ValueError):
            problem = "it is nested too deeply, or a number in it is far too long"
    if "\\" in problem or "hex" in problem:
        mend = "write a Windows path in single quotes"
    else:
        mend = 'put text and values with units in double quotes, like "59.1 Hz", and give each key once'
    raise InputError(f"{path}: not valid TOML: {problem}; {mend}")


def validate(model: type[TableT], data: Mapping[str, Any], where: str) -> TableT:
    """Check `data`; `where` names the file and, for a part of one, the place."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A mistyped key also leaves the right one missing; the mistyping is the cause.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{where}: {_describe(problems, model)}") from None


def _describe(problems: list[ErrorDetails], model: type[BaseModel]) -> str:
    problem = problems[0]
    place = [str(part + 1) if isinstance(part, int) else part for part in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        key = place.pop()
        close = difflib.get_close_matches(key.lower(), _known_keys(model), n=1)
        cause = f"unknown key {key!r}; " + (f"did you mean {close[0]!r}?" if close else "remove it")
        if close == [key]:
            outermost = key in model.model_json_schema().get("properties", {})
            mend = (
                "move it above the first heading" if outermost else "move it to its own table, or remove it"
            )
            cause = f"unknown key {key!r} here; {mend}"
    elif problem["type"] == "missing":
        cause = f"the key {place.pop()!r} is missing; add it"
    elif problem["type"] == "value_error":
        cause = problem["msg"].removeprefix("Value error, ")
    else:
        cause = f"{problem['msg'].replace('Input should', 'should')}, not {problem['input']!r:.60}"
    return f"{' '.join(place)}: {cause}" if place else cause


def _known_keys(model: type[BaseModel]) -> list[str]:
    schema = model.model_json_schema()
    return [key for part in (schema, *schema.get("$defs", {}).values()) for key in part.get("properties", {})]
