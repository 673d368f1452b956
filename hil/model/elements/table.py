"""Reads an [[element]] table as the class that is registered for its type."""

import operator
from functools import cache, reduce
from typing import Annotated, Any

from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler, TypeAdapter
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from hil.model.elements.base import TYPES, Element


@cache
def _union(classes: tuple[type[Element], ...]) -> TypeAdapter[Element]:
    return TypeAdapter(Annotated[reduce(operator.or_, classes), Field(discriminator="type")])  # type: ignore[arg-type]


def _registered() -> TypeAdapter[Element]:
    return _union(tuple(dict.fromkeys(TYPES.values())))


def _element(table: Any) -> Element:
    if isinstance(table, Element):
        return table
    if not isinstance(table, dict):
        raise ValueError("should be a table of keys under [[element]]")
    if "type" not in table:
        raise ValueError(f"the key 'type' is missing; add one of {', '.join(sorted(TYPES))}")
    name = str(table["type"]).strip().upper()
    if name not in TYPES:
        same_number_first = sorted(TYPES, key=lambda each: (each[:2] != name[:2], each[:2]))
        raise ValueError(f"unknown type {table['type']!r}; use {', '.join(same_number_first)}")
    return _registered().validate_python(table | {"type": name})


class _ByType:
    """Looks the type up each time, since a class may be defined after the first relay was read."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(_element)

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        return handler(_registered().core_schema)


ElementTable = Annotated[Element, _ByType()]
