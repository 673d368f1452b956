"""The report files of a run."""

from pathlib import Path

from hil.record import Record
from reports.content.files import save
from reports.exports.results import write_results
from reports.pages.html import to_html
from reports.pages.run_report import run_document


def write_html(record: Record, folder: str | Path) -> Path:
    """Write `report.html`, one self-contained file, into the folder."""
    return save(folder, "report.html", to_html(run_document(record)))


def write_all(record: Record, folder: str | Path, *, record_sha256: str = "") -> list[Path]:
    """Write HTML, results.json, JUnit XML, CSV and PDF. The digest ties a signed PDF to its record."""
    from reports.exports.checks import checks_csv, junit_xml
    from reports.pages.pdf import to_pdf

    document = run_document(record, record_sha256=record_sha256)
    return [
        save(folder, "report.html", to_html(document)),
        write_results(record, folder),
        save(folder, "junit.xml", junit_xml(record)),
        save(folder, "checks.csv", checks_csv(record)),
        save(folder, "report.pdf", to_pdf(document)),
    ]
