"""How an element type says which tests cover each of its settings."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil.codes import Test


@dataclass(frozen=True)
class Covered:
    """A setting is tested once one test of each of these groups has been made on its element."""

    tests: tuple[tuple[Test, ...], ...] = ()
    read_by: Test | None = None
    is_setting: bool = True


Coverage = Mapping[str, Covered]  # by the key in a relay file

NO_TEST = Covered()  # a relay that has such a setting approved cannot pass
NOT_A_SETTING = Covered(is_setting=False)


def by(*tests: Test | tuple[Test, ...], read_by: Test | None = None) -> Covered:
    """Every one of these is needed. Of the tests in a tuple, one is enough."""
    return Covered(tuple(each if isinstance(each, tuple) else (each,) for each in tests), read_by)
