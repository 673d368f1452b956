"""A relay's settings, as a relay file holds them."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from hil.data_sheets.applied import GENERIC, AppliedSheet, applied
from hil.model.elements import Element, ElementTable, FrequencyStage
from hil.model.fitted import Fitted
from hil.model.measurement import LARGEST_LEVEL, Design, Measurement
from hil.model.signals import PHASE_TO_PHASE
from hil.tolerance import Tolerance
from hil.tomlfile import Table, read_toml, validate
from profiles.waveform import CHANNELS

MOST_ELEMENTS = 500
LONGEST_MODEL = 200

TableT = TypeVar("TableT", bound=Table)


def _is_none(value: object) -> bool:
    return value is None


class Asset(Table):
    """Which relay it is, for its maintenance record. None of this changes a test."""

    substation: str = Field("", max_length=LONGEST_MODEL)
    number: str = Field("", max_length=LONGEST_MODEL)
    serial: str = Field("", max_length=LONGEST_MODEL)
    work_order: str = Field("", max_length=LONGEST_MODEL)

    @field_validator("*", mode="before")
    @classmethod
    def _as_text(cls, written: Any) -> Any:
        """`serial = 12345` is a number in TOML."""
        return str(written) if type(written) is int else written


class Relay(Table):
    format: Literal[1] = 1
    name: str = "relay"
    model: str | None = Field(None, max_length=LONGEST_MODEL, exclude_if=_is_none)
    asset: Asset | None = Field(None, exclude_if=_is_none)
    design: Design = "validated"
    nominal_hz: Literal[50, 60]
    nominal_v: float = Field(120.0, ge=0.001, le=LARGEST_LEVEL)
    nominal_a: float = Field(5.0, ge=0.001, le=LARGEST_LEVEL)
    rotation: Literal["ABC", "ACB"] = "ABC"
    measurement: Measurement = Field(default_factory=Measurement)
    tolerance: Tolerance = Tolerance()
    elements: tuple[ElementTable, ...] = Field(alias="element")
    fitted: Fitted | None = Field(None, exclude_if=_is_none)  # it shapes the model, never a limit
    # Filled in from `model`. A record brings it back, with the values that it gave already in place.
    data_sheet: SkipJsonSchema[AppliedSheet | None] = Field(None, exclude_if=_is_none)

    @field_validator("model", mode="before")
    @classmethod
    def _as_text(cls, model: Any) -> Any:
        """`model = 751` is a number in TOML."""
        return " ".join(str(model).split()) or None if type(model) in (str, int) else model

    @field_validator("elements", mode="before")
    @classmethod
    def _a_list_of_tables(cls, tables: Any) -> Any:
        if isinstance(tables, dict):
            raise ValueError("each element's heading needs double brackets; write [[element]]")
        if isinstance(tables, list | tuple) and len(tables) > MOST_ELEMENTS:
            raise ValueError(f"{len(tables)} is over the limit of {MOST_ELEMENTS}; give each relay a file")
        return tables

    def _take_data_sheet(self) -> None:
        if self.data_sheet and self.data_sheet.model != self.model:
            raise ValueError(
                f"the limits here are those of {self.data_sheet.model!r}; start from the settings file"
            )
        if self.data_sheet or not self.model or self.model.casefold() == GENERIC:
            return
        delays = [each.delay for each in self.enabled_elements if isinstance(each, FrequencyStage)]
        sheet, values = applied(self.model, self.nominal_hz, delays, self.tolerance, self.measurement)
        # Past the freeze, and past `model_fields_set`, which goes on saying what the file gave.
        vars(self).update(
            data_sheet=sheet,
            tolerance=_with_defaults(self.tolerance, values.get("tolerance", {})),
            measurement=self.measurement.model_copy(update=values.get("measurement")),
            elements=tuple(
                _with_defaults(each, values.get("stage", {})) if isinstance(each, FrequencyStage) else each
                for each in self.elements
            ),
        )

    def as_written(self) -> dict[str, Any]:
        """The tables of a relay file that gives this relay, without what its data sheet brings."""
        tables = self.model_dump(mode="json", exclude_unset=True, exclude={"data_sheet"})
        for limit in self.data_sheet.limits if self.data_sheet else ():
            table, _, key = limit.key.partition(".")
            if limit.origin != "file":
                tables.get(table, {}).pop(key, None)
        return tables

    @model_validator(mode="after")
    def _workable(self) -> Self:
        self._take_data_sheet()
        try:
            self.chain.check(self.nominal_hz)
        except ValueError as error:
            raise ValueError(f"measurement: {error}") from None
        for number, element in enumerate(self.elements, 1):
            try:
                self._check_names(element, self.elements[: number - 1])
                if element.enabled:
                    element.check(self)
            except ValueError as error:
                raise ValueError(f"element {number} ({element.name!r}): {error}") from None
        return self

    def _check_names(self, element: Element, earlier: tuple[Element, ...]) -> None:
        if any(other.name == element.name for other in earlier):
            raise ValueError("an earlier element has the same name; rename one")
        for name in element.blocked_by:
            if not any(other.name == name and not other.blocked_by for other in self.elements):
                raise ValueError(f"blocked_by {name!r} must name another element, with no blocked_by itself")

    @property
    def enabled_elements(self) -> tuple[Element, ...]:
        return tuple(element for element in self.elements if element.enabled)

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that the enabled elements measure."""
        needed = {name for element in self.enabled_elements for name in element.channels(self)}
        return tuple(name for name in CHANNELS if name in needed)

    @property
    def chain(self) -> Measurement:
        """The measuring chain in force: the design, with `measurement` laid over it."""
        return self.measurement.over(self.design)

    def nominal(self, signal: str) -> float:
        """The nominal rms value of a channel such as "va", "vab" or "ia"."""
        if signal in PHASE_TO_PHASE:
            return math.sqrt(3) * self.nominal_v
        return self.nominal_v if signal.startswith("v") else self.nominal_a


def _with_defaults(table: TableT, defaults: Mapping[str, Any]) -> TableT:
    copy = table.model_copy()
    vars(copy).update({key: each for key, each in defaults.items() if key not in table.model_fields_set})
    return copy


def underfrequency_elements(relay: Relay) -> list[FrequencyStage]:
    return [e for e in relay.enabled_elements if isinstance(e, FrequencyStage) and e.type == "81U"]


def load_relay(path: str | Path) -> Relay:
    """Read a relay file. The relay is named after the file unless the file names it."""
    path = Path(path)
    return validate(Relay, {"name": path.stem} | read_toml(path), str(path))
