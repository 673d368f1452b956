"""A relay that knows only the samples at its terminals."""

from instruments.sim.relay.defects import DEFECTS, Defect
from instruments.sim.relay.device import SimulatedRelay
from instruments.sim.relay.frequency import PRINCIPLES
from instruments.sim.relay.habits import HABITS, draw_habits

__all__ = ["DEFECTS", "HABITS", "PRINCIPLES", "Defect", "SimulatedRelay", "draw_habits"]
