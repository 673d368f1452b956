"""HTML, PDF, JUnit and CSV reports, made from a run record alone."""

from reports.exports.results import write_results
from reports.pages.writers import write_all, write_html

__all__ = ["write_all", "write_html", "write_results"]
