"""Any relay over Modbus TCP or RTU, from a map file."""

from instruments.links.modbus.link import ModbusLink

__all__ = ["ModbusLink"]
