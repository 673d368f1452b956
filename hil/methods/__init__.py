"""The tests. Each is written once, for every element and every kind of run."""
