"""Drivers for what plays a stimulus."""
