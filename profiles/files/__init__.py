"""Users' files as text, tables and numbers."""
