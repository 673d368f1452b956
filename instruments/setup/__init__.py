"""Setting a bench up: its file, and the check of its wiring."""
