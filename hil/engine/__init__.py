"""Plays shots to one relay or many, and turns measurements into the checks of a record."""
