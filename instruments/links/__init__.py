"""Drivers that read the relay itself."""
