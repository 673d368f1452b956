"""Setting sheets: from cells to tables, to columns, to stages, to relays."""
