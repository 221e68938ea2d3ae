"""The manual's commands and snippets run, and what it lists is what the code has."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import numpy as np
import pytest
import typer.main

import deterministic
from docs.tools import conf, executed, gallery, reference
from experiments._cli import app
from experiments.results.result import _JSON_TABLES
from experiments.verdict.tables import ESTIMATES
from tests.marks import posix_only, slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FOR_DEVELOPERS = [ROOT / f"{page}.md" for page in conf.FOR_DEVELOPERS]
SLOW = {
    "README.md",
    "your-tables.md",
    "compare.md",
    "equilibria.md",
    "verdict.md",
    "life-history.md",
    "size-at-maturation.md",
    "sweeps.md",
    "from-a-paper.md",
    "agent-logs.md",
    "results.md",
}


def blocks(page):
    """`console` blocks install things, wait for the user or take many minutes, so they are only parsed."""
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def lay_out_users_files(folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    limit = deterministic.solve("reserve-10")
    np.savetxt(folder / "run.out", limit.to_numpy())
    limit.select(t="time", Bn="biomass_nursery").write_csv(folder / "run.csv")


@posix_only
@pytest.mark.parametrize(
    "page",
    [slow(p) if p.name in SLOW else p for p in PAGES if blocks(p) and p.stem != "tutorial"],
    ids=lambda page: page.name,
)
def test_every_command_and_snippet_runs(page, tmp_path, executable, monkeypatch):
    """The tutorial runs as its notebook, below."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    lay_out_users_files(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "python":
            exec(text, names)
        else:
            done = subprocess.run(["sh", "-ec", text], capture_output=True, encoding="utf-8")
            assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES + FOR_DEVELOPERS, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere_and_commands_parse(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"[^\w-]", "", h.lower().replace(" ", "-"))
                for h in re.findall("^#+ (.*)", linked.read_text("utf-8"), re.M)
            ]
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    assert set(re.findall(r"(?:^|`)make ([\w-]+)", text, re.MULTILINE)) <= set(targets)
    commands = typer.main.get_command(app).commands
    pattern = rf"^fishabm ({'|'.join(commands)})\b([^#>\n]*)"
    for name, arguments in re.findall(pattern, text.replace("\\\n", ""), re.MULTILINE):
        commands[name].make_context(name, shlex.split(arguments))


def test_the_reference_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run: make docs"


def test_the_reference_names_every_option():
    sections = reference.page().split("\n### ")
    for name, command in typer.main.get_command(app).commands.items():
        section = next(section for section in sections if section.startswith(f"`fishabm {name}"))
        options = {each.opts[0] for each in command.params if each.param_type_name == "option"}
        assert options <= set(re.findall(r"`(--[\w-]+)", section)), name


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\]\(docs/([\w-]+)\.md", PAGES[0].read_text("utf-8"))
    assert {page.stem for page in PAGES[1:]} - set(linked) == set()


def test_the_gallery_shows_every_model_as_it_is():
    files = (ROOT / "fishabm/gallery/models").glob("*.py")
    hashes = {file.stem: gallery.biology_of(file.stem) for file in files}
    assert {name: record["biology"] for name, record in gallery.measured().items()} == hashes, "run: make docs"
    assert gallery.PAGE.read_text("utf-8") == gallery.page()


def test_the_tutorials_notebook_is_its_page_and_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_PATH", f"{sys.prefix}/share/jupyter")
    notebook = nbformat.read(executed.NOTEBOOK, as_version=4)
    assert notebook == executed.notebook_of("tutorial"), "run: make docs"
    outputs = [output for cell in executed.run(notebook).cells for output in cell.get("outputs", ())]
    pictures = sum("image/png" in output.get("data", {}) for output in outputs)
    assert pictures == (ROOT / "docs/tutorial.md").read_text("utf-8").count("](pictures/tutorial-") > 0
    assert any("agrees" in output.get("text", "") for output in outputs)


def test_the_site_builds_with_every_page_and_a_search(tmp_path):
    assert {page for pages in conf.CONTENTS.values() for page in pages} == {page.stem for page in PAGES[1:]}
    line = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", "docs/tools", ".", tmp_path]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    assert "docs/glossary.html" in (tmp_path / "index.html").read_text("utf-8")
    assert '"herit":' in (tmp_path / "searchindex.js").read_text("utf-8")  # the stem of heritability


def test_the_pages_list_each_tables_columns():
    items = (ROOT / "docs/results.md").read_text("utf-8").split("\n- ")
    for name, schema in (_JSON_TABLES | {"estimates": ESTIMATES}).items():
        item = next(item for item in items if item.startswith(f"`{name}`")).partition("\n\n")[0]
        assert set(schema) <= set(re.findall(r"`(\w+)`", item)), name


def test_the_manual_stays_short():
    """Words are counted as `cat docs/*.md | wc -w` counts them."""
    manual = PAGES[1:]
    assert len(manual) <= 31
    assert sum(len(page.read_text("utf-8").split()) for page in manual) <= 41_000


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
