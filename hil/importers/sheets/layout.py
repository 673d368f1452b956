"""Which columns of a table hold a stage's settings."""

from dataclasses import dataclass, field

from hil.importers.sheets.words import Guess, Words


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    unit: str | None
    marks: Words = frozenset()  # of the stage, where a row has several
    guess: Guess = field(default=Guess("", 0), compare=False)
    unit_is_given: bool = False  # by the user, and not by the header


@dataclass
class Layout:
    """The columns of one stage. Only a pickup, a delay or a type may have several."""

    columns: dict[str, list[Column]]
    marks: Words = frozenset()
    wide: bool = False  # a row has other stages
    relay: str = ""  # where the header names it
    named: frozenset[str] = frozenset()  # the roles that the user gave
    own_columns: bool = False  # their headers name its function, as in "OV2 pickup"
    other_types: bool = False  # not every stage of the table is a frequency stage
    given_type: str = ""  # by the user, for the voltage stages that state none
