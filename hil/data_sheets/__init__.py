"""What makers publish of their relays' frequency elements, and what a relay's `model` takes from it."""

from hil.data_sheets.applied import AppliedSheet, Limit
from hil.data_sheets.table import DataSheet, data_sheets, find_data_sheet

__all__ = ["AppliedSheet", "DataSheet", "Limit", "data_sheets", "find_data_sheet"]
