"""The element types. Every module in this folder is loaded, and each class in it registers its own types."""

import importlib
import pkgutil

from hil.model.elements.base import TYPES, Element, OperatingQuantity, evaluate
from hil.model.elements.current import Overcurrent, Undercurrent
from hil.model.elements.differential import Differential
from hil.model.elements.distance import Mho, Quadrilateral
from hil.model.elements.frequency import FrequencyStage, RateOfChange
from hil.model.elements.inverse_time import InverseTime
from hil.model.elements.table import ElementTable
from hil.model.elements.voltage import VoltageStage
from hil.model.elements.volts_per_hertz import VoltsPerHertz

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

AnyElement = Element

# Released import paths. A new class is imported from its own module.
__all__ = [
    "TYPES",
    "AnyElement",
    "Differential",
    "Element",
    "ElementTable",
    "FrequencyStage",
    "InverseTime",
    "Mho",
    "OperatingQuantity",
    "Overcurrent",
    "Quadrilateral",
    "RateOfChange",
    "Undercurrent",
    "VoltageStage",
    "VoltsPerHertz",
    "evaluate",
]
