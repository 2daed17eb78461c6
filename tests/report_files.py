"""Plain readers of what `report` writes."""

import base64
import csv
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

from PIL import Image

from orthosurv_cli.reporting.figures import drawing


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.text += " " * (tag in ("td", "th"))

    def handle_data(self, data):
        self.text += data

    def figure_texts(self):
        drawings = (base64.b64decode(found["src"].partition(",")[2]) for tag, found in self.tags if tag == "img")
        return [text for svg in drawings for text in ElementTree.fromstring(svg).itertext()]


def page(root):
    return Page(root / "report/index.html")


def table(root, name):
    """Each row's cells under its first."""
    with (root / f"report/tables/{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return {first: rest for first, *rest in csv.reader(file)}


def skip_drawing(monkeypatch):
    """Drawing takes most of a report's time."""
    Image.new("L", (9, 1)).save(picture := io.BytesIO(), "png")
    monkeypatch.setattr(
        drawing, "files", lambda figure, suffixes=drawing.SUFFIXES: dict.fromkeys(suffixes, picture.getvalue())
    )
