"""Pages whose outputs and pictures come from running their Python in a notebook."""

import base64
import re
import tempfile
import textwrap
from collections.abc import Iterator
from itertools import count

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode, v4

from docs.tools import DOCS, PICTURES

PAGES = ("tutorial", "from-a-paper")
NOTEBOOK = DOCS / "tutorial.ipynb"
WIDTH = 90
CODE = re.compile(r"^```python\n(.*?)\n```$", re.DOTALL | re.MULTILINE)
OUTPUT = re.compile(r"\n\n<!-- output -->.*?<!-- end of output -->", re.DOTALL)


def notebook_of(page: str) -> NotebookNode:
    """Text and code take turns."""
    parts = CODE.split(OUTPUT.sub("", (DOCS / f"{page}.md").read_text("utf-8")))
    makers = (v4.new_markdown_cell, v4.new_code_cell)
    cells = [makers[place % 2](part.strip(), id=f"cell-{place}") for place, part in enumerate(parts) if part.strip()]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def run(notebook: NotebookNode) -> NotebookNode:
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": folder}})
        client.extra_arguments = ["--log-level=ERROR"]  # or it warns that its loopback connection is not encrypted
        return client.execute()


def write_all() -> None:
    nbformat.write(notebook_of("tutorial"), NOTEBOOK)
    for page in PAGES:
        numbers = count(1)
        parts = [part for cell in run(notebook_of(page)).cells for part in _as_markdown(cell, page, numbers)]
        (DOCS / f"{page}.md").write_text("\n\n".join(parts) + "\n", "utf-8")


def _as_markdown(cell: NotebookNode, page: str, numbers: Iterator[int]) -> Iterator[str]:
    """What was printed and drawn, without the progress."""
    if cell.cell_type == "markdown":
        yield cell.source
        return
    yield f"```python\n{cell.source}\n```"
    printed = "".join(output.text for output in cell.outputs if output.get("name") == "stdout")
    wrapped = "\n".join(
        textwrap.fill(line, WIDTH) if len(line) > 2 * WIDTH else line for line in printed.rstrip().splitlines()
    )
    shown = [f"```text\n{wrapped}\n```"] if printed else []
    for output in cell.outputs:
        if "image/png" in output.get("data", {}):
            name = f"{page}-{next(numbers)}.png"
            (PICTURES / name).write_bytes(base64.b64decode(output.data["image/png"]))
            shown.append(f"![The figure that this code draws](pictures/{name})")
    if shown:
        yield "\n\n".join(["<!-- output -->", *shown, "<!-- end of output -->"])
