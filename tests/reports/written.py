"""Every report of a record, as the text that its reader sees."""

import html
import json
import re
from dataclasses import dataclass
from xml.etree import ElementTree

from reports import write_all
from tests.reports.test_outputs import csv_rows, pdf_pages, printed


@dataclass
class Written:
    pdf: list[str]  # a page each
    markup: str
    terminal: str
    results: dict
    junit: ElementTree.Element
    csv: list[dict]

    @property
    def html(self):
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", self.markup.partition("<main>")[2])).split())

    @property
    def first_pages(self):
        return [self.pdf[0], self.html.partition("Sign-off")[0], self.terminal]


def written(record, folder):
    write_all(record, folder)
    return Written(
        pdf_pages(folder),
        (folder / "report.html").read_text("utf-8"),
        " ".join(printed(record).split()),
        json.loads((folder / "results.json").read_bytes()),
        ElementTree.parse(folder / "junit.xml").getroot(),
        csv_rows(folder),
    )
