"""Supervision by current, power and slope."""

from collections.abc import Sequence

from hil.acceptance.under_test import StageUnderTest


def test_supervision(euts: Sequence[StageUnderTest], *, short: bool) -> None:
    """`short` is for the maintenance procedure."""
