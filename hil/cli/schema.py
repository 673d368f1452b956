"""`hil schema`: the JSON Schema of each file format, made from the models that read the files."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from hil.errors import InputError
from hil.plans.file import PlanFile
from hil.qualification.requirements import RequirementsFile
from hil.record.entries import Entry
from hil.relay import Relay
from hil.ufls.curves import Criteria
from hil.ufls.region import Region
from instruments.benchfile import BenchFile, drivers
from instruments.links.modbus.map import RegisterMap
from reports.content.files import save
from reports.exports.results import Results

Schema = dict[str, Any]


class _AsWritten(GenerateJsonSchema):
    """Leaves out defaults, which pydantic would give as Python holds them and not as a file writes them."""

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        """A bound on a quantity with a unit has no keyword, since the file holds text."""
        generated = super().generate_inner(schema)
        for bound in ("ge", "gt", "le", "lt"):
            generated.pop(bound, None)
        return generated

    def dataclass_schema(self, schema: core_schema.DataclassSchema) -> JsonSchemaValue:
        """Only some versions of pydantic copy a dataclass's docstring."""
        return {key: part for key, part in super().dataclass_schema(schema).items() if key != "description"}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _of(model: Any, definitions: str = "") -> Schema:
    template = f"#/$defs/{definitions}{{model}}"
    schema = TypeAdapter(model).json_schema(ref_template=template, schema_generator=_AsWritten)
    schema["$defs"] = {definitions + name: part for name, part in schema.get("$defs", {}).items()}
    return schema


def _bench() -> Schema:
    """An instrument's table follows its driver's schema. A driver from elsewhere may take any keys."""
    schema = _of(BenchFile)
    for role in ("source", "timer", "relay"):
        cases = []
        for name, point in sorted(drivers(role).items()):
            if point.module.startswith("instruments."):
                config = _of(point.load().Config, f"{name}.")
                schema["$defs"] |= config.pop("$defs")
                config["properties"]["driver"] = {"const": name}
                cases.append({"if": {"properties": {"driver": {"const": name}}}, "then": config})
        driver = {"driver": {"type": "string"}}
        schema["properties"][role] = {
            "type": "object",
            "required": ["driver"],
            "properties": driver,
            "allOf": cases,
        }
    return schema


FORMATS: dict[str, tuple[str, Callable[[], Schema]]] = {
    "record": ("one line of record.jsonl", lambda: _of(Entry)),
    "results": ("results.json", lambda: _of(Results)),
    "relay": ("a relay file", lambda: _of(Relay)),
    "bench": ("a bench file", _bench),
    "plan": ("a plan file", lambda: _of(PlanFile)),
    "requirements": ("the requirements of hil qualify", lambda: _of(RequirementsFile)),
    "modbus-map": ("a Modbus map file", lambda: _of(RegisterMap)),
    "region": ("a regional UFLS program", lambda: _of(Region)),
    "criteria": ("the curves of an island study", lambda: _of(Criteria)),
}


def schema_text(name: str) -> str:
    what, make = FORMATS[name]
    head = {"$schema": GenerateJsonSchema.schema_dialect, "title": f"relay-hil: {what}"}
    return json.dumps(head | make() | head, indent=1) + "\n"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=FORMATS, metavar="NAME", help=", ".join(FORMATS))
    parser.add_argument("--out", type=Path, metavar="DIR", help="write NAME.json there; with no NAME, all")


def run(args: argparse.Namespace) -> int:
    if args.out:
        for name in [args.name] if args.name else FORMATS:
            print(save(args.out, f"{name}.json", schema_text(name)))
    elif args.name:
        print(schema_text(args.name), end="")
    else:
        raise InputError(f"name a format: {', '.join(FORMATS)}")
    return 0
