"""The stable codes of tests, causes and reasons. Records store them, so none is ever renamed or reused."""

from hil.codes import tests
from hil.codes.kinds import (
    UNLISTED_27,
    Action,
    Answer,
    Cause,
    DecisionRule,
    Gap,
    Group,
    Reason,
    SettingState,
    Test,
    Value,
)

__all__ = [
    "UNLISTED_27", "Action", "Answer", "Cause", "DecisionRule", "Gap", "Group", "Reason", "SettingState",
    "Test", "Value", "tests",
]  # fmt: skip
