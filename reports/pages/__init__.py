"""Reports for people: HTML, PDF and the terminal."""
