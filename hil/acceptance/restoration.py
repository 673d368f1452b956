"""Restoration."""

from collections.abc import Sequence

from hil.acceptance.under_test import StageUnderTest


def test_restoration(euts: Sequence[StageUnderTest], *, short: bool) -> None:
    """`short` is for the maintenance procedure."""
