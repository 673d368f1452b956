"""The back end that plays shots on instruments."""
