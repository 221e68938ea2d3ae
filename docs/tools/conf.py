"""Sphinx builds the site from the very pages that the repository shows. The README is its first page."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

CONTENTS = {
    "Start": ["tutorial", "report", "from-a-paper", "gallery", "app", "glossary"],
    "Understand a result": ["needed", "verdict", "verdict-rules", "error-rates", "findings"],
    "Bring your own": ["life-history", "noise", "life-history-methods", "compare", "your-tables"],
    "Our models": ["model", "habitat-shift-methods", "real-units", "size-at-maturation", "classic"],
    "Map and explain": ["sweeps", "equilibria", "growth-rate", "figures", "agent-logs", "mesa"],
    "Look up": ["reference", "results", "limits", "upgrading"],
    "Work on it": ["architecture", "performance"],
}

project = "fishabm"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
myst_heading_anchors = 4
html_theme = "furo"
html_title = "fishabm"
html_show_copyright = False


def add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            entries = "".join(f"docs/{page}\n" for page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
