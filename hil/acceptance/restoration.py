"""Which stages have their restoration tested."""

from collections.abc import Sequence

from hil.acceptance.under_test import StageUnderTest
from hil.methods.recovery import Restoring
from hil.methods.restoration import test_restorations


def test_restoration(euts: Sequence[StageUnderTest], *, short: bool) -> None:
    """`short` is for the maintenance procedure."""
    restoring = [Restoring(each, each.stage) for each in euts if each.element.restore_hz is not None]
    test_restorations(restoring, short=short)
