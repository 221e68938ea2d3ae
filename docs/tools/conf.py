"""Sphinx builds the site from the very pages that the repository shows. The README is its first page."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

CONTENTS = {
    "Start": ["tutorial", "from-a-paper", "glossary"],
    "Is my result robust?": [
        "life-history",
        "gallery",
        "verdict",
        "results",
        "contrast",
        "noise",
        "sweeps",
        "equilibria",
    ],
    "Is my solver right?": ["compare", "your-tables", "life-history-methods", "error-rates"],
    "Is this stock safe?": ["viability", "matrices", "growth-rate", "real-units"],
    "How do I teach it?": ["app", "classic", "agent-logs", "mesa"],
    "Our models": ["findings", "model", "size-at-maturation", "figures"],
    "Look up": ["reference", "limits", "performance", "upgrading"],
}
FOR_DEVELOPERS = ["CONTRIBUTING", "benchmarks/README", "tests/calibration/README"]

project = "fishabm"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", *(f"{page}.md" for page in FOR_DEVELOPERS)]
myst_heading_anchors = 4
html_theme = "furo"
html_title = "fishabm"
html_show_copyright = False


def add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        manual = {caption: [f"docs/{page}" for page in pages] for caption, pages in CONTENTS.items()}
        for caption, pages in (manual | {"For developers": FOR_DEVELOPERS}).items():
            entries = "".join(f"{page}\n" for page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
