"""Drivers for what times the trip contact."""
