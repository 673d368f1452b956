"""What a relay must withstand, as data: the shipped file, or a user's own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.errors import InputError
from hil.model.elements import TYPES, Element
from hil.plans.file import Addition
from hil.plans.values import find_entry, read_values, unknown
from hil.relay import Relay
from hil.tomlfile import Table, read_toml, validate
from hil.units import CurrentLevel, Hertz, HertzPerSecond, Percent
from profiles.disturbances import Base
from profiles.program import Stimulus

SHIPPED = Path(__file__).with_name("requirements.toml")

_WITH_PICKUP_CURRENT = ("50", "51")
Spectrum = Mapping[Annotated[int, Field(ge=2, le=25)], Annotated[Percent, Field(ge=0, le=300)]]


class Conditions(Table):
    """Where accuracy must hold. A key that is left out asks for no such test."""

    off_nominal_hz: Hertz = Field(0.0, alias="off_nominal", ge=0, le=20)
    voltage_harmonics_pct: Spectrum = Field({}, alias="voltage_harmonics")
    current_harmonics_pct: Spectrum = Field({}, alias="current_harmonics")
    ramps_hz_per_s: tuple[Annotated[HertzPerSecond, Field(ge=0.01, le=50)], ...] = Field(
        (), alias="ramps", max_length=50
    )


class Disturbance(Table):
    """A profile as in a plan, and the element types that it is played for."""

    name: str = Field(min_length=1, max_length=200)
    profile: str
    fixed: dict[str, object] = Field(
        {}, alias="set", description="Values with their units; see `hil profiles`"
    )
    additions: tuple[Addition, ...] = Field((), alias="add", max_length=20)
    load: CurrentLevel | None = Field(None, description="Resistive load, for a profile with no current")
    per_unit_of: Literal["nominal", "pickup"] = Field("nominal", description="What 1 pu of current is")
    field_case: bool = False
    hold: tuple[str, ...] = Field((), description="Element types that fail if they trip")
    exposure: tuple[str, ...] = Field((), description="Element types whose trip is reported, not failed")

    @model_validator(mode="after")
    def _known_types(self) -> Self:
        types = self.hold + self.exposure
        if not types:
            raise ValueError("it is played for no element; list types under hold or exposure")
        for name in types:
            if name not in TYPES:
                raise ValueError(unknown("element type", name, TYPES))
            if self.per_unit_of == "pickup" and not name.startswith(_WITH_PICKUP_CURRENT):
                raise ValueError(f'per_unit_of = "pickup" is for 50 and 51 elements; remove {name}')
        if both := set(self.hold) & set(self.exposure):
            raise ValueError(f"{min(both)} is under both hold and exposure; keep one")
        if any(addition.sweep for addition in self.additions):
            raise ValueError("sweeps are for plans; give each value a [[disturbance]] of its own")
        return self

    def concerns(self, element: Element) -> bool:
        return element.type in self.hold + self.exposure

    def stimulus(self, base: Base) -> Stimulus:
        profile = find_entry(self.profile, "profile", "profile")
        stimulus = profile.make(base, **read_values(profile, self.fixed, base, "set"))
        for number, addition in enumerate(self.additions, 1):
            entry = find_entry(addition.distortion, "distortion", f"add {number}")
            values = read_values(entry, addition.fixed, base, f"add {number} set")
            stimulus = entry.make(stimulus, replace(base, seed=base.seed + number), **values)
        return stimulus


class RequirementsFile(Table):
    """The requirements of `hil qualify`."""

    format: Literal[1]
    conditions: Conditions = Field(default_factory=Conditions)
    disturbances: tuple[Disturbance, ...] = Field((), alias="disturbance", max_length=500)


@dataclass(frozen=True)
class Requirements:
    path: Path
    conditions: Conditions
    disturbances: tuple[Disturbance, ...]
    repeats: int | None = None  # of each timed point; None leaves it to what a shot costs

    def off_nominal_frequencies_hz(self, relay: Relay) -> list[float]:
        offset_hz = self.conditions.off_nominal_hz
        return [relay.nominal_hz - offset_hz, relay.nominal_hz + offset_hz] if offset_hz else []

    def place(self, disturbance: Disturbance) -> str:
        return f"{self.path}: disturbance {self.disturbances.index(disturbance) + 1} ({disturbance.name})"


def load_requirements(path: str | Path | None = None) -> Requirements:
    """Read a requirements file; with no path, the shipped one."""
    return _shipped() if path is None else _read(Path(path))


@cache
def _shipped() -> Requirements:
    return _read(SHIPPED)


def _read(path: Path) -> Requirements:
    file = validate(RequirementsFile, read_toml(path), str(path))
    requirements = Requirements(path, file.conditions, file.disturbances)
    names = set()
    for number, each in enumerate(file.disturbances, 1):
        place = f"{path}: disturbance {number} ({each.name}):"
        if each.name in names:
            raise InputError(f"{place} an earlier one has this name; give each its own")
        names.add(each.name)
        read_values(find_entry(each.profile, "profile", place), each.fixed, Base(), f"{place} set")
        for added in each.additions:
            read_values(
                find_entry(added.distortion, "distortion", place), added.fixed, Base(), f"{place} add"
            )
    return requirements
