"""Plots, drawn once for every kind of page."""
