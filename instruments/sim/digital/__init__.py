"""The simulated relay's network side: it subscribes to Sampled Values and publishes GOOSE."""

from instruments.sim.digital.station import digital_station

__all__ = ["digital_station"]
