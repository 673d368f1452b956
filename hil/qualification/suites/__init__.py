"""The suites, one to a module. Each registers itself."""
