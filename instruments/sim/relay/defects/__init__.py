"""What can be wrong in a simulated relay. Only a stage that nobody approved shows in its settings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from hil.errors import InputError
from instruments.sim.relay.defects import contacts, further_stages, levels, restoration, supervision, timing
from instruments.sim.relay.defects.defect import Defect, new_element, outputs_of
from instruments.sim.relay.defects.timing import slow_measuring_s

__all__ = ["DEFECTS", "Defect", "named_defects", "new_element", "outputs_of", "slow_measuring_s"]

DEFECTS: Mapping[str, Defect] = {
    name: replace(defect, name=name)
    for group in (levels, timing, supervision, restoration, contacts, further_stages)
    for name, defect in group.TABLE.items()
}


def named_defects(names: Iterable[str]) -> list[Defect]:
    try:
        return [DEFECTS[name] for name in dict.fromkeys(names)]
    except KeyError as error:
        raise InputError(f"the simulated relay has no defect {error}; use {', '.join(DEFECTS)}") from None
