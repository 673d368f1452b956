"""Settings from the files that a utility already has: sheets, and SEL and GE settings files."""

from hil.importers.imported import ChoiceNeeded, ColumnReading, Imported
from hil.importers.loading import load_settings

__all__ = ["ChoiceNeeded", "ColumnReading", "Imported", "load_settings"]
