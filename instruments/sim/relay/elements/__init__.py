"""How each family of elements behaves. Every module in this folder is loaded, and registers its own types."""

import importlib
import pkgutil

from instruments.sim.relay.elements.base import BEHAVIOURS, Behaviour, DefiniteTime, behaviour_of

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["BEHAVIOURS", "Behaviour", "DefiniteTime", "behaviour_of"]
