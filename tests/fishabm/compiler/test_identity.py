"""A life history keeps the hashes that releases gave it, whatever becomes of the compiler or of a gallery's words."""

import json
import runpy
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest

import experiments
import fishabm
from experiments.results.result import job_of
from fishabm import Event, InputError, LifeHistory
from fishabm.compiler.identity import RELEASED_TEXTS, biology_hash, hashes_of, text_hash
from fishabm.gallery import table
from fishabm.loading.provenance import provenance
from tests.marks import ROOT

STORED = ROOT / "tests/stored"
PINNED = {  # as each release gave them
    f"{path.parent.name}/{file}": hashes
    for path in sorted(STORED.glob("*/hashes.json"))
    for file, hashes in json.loads(path.read_text("utf-8")).items()
}
RELEASED = sorted(STORED.glob("*/gallery/*.py"))
COD = text_hash((STORED / "2/gallery/north-sea-cod.py").read_text("utf-8"))
needs_their_python = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the pinned hashes are of bytecode")

HASHING = """
import json, runpy, sys
import fishabm
found = {}
for file in sys.argv[1:]:
    for name, life in runpy.run_path(file).items():
        if isinstance(life, fishabm.LifeHistory):
            source = fishabm.load(life)._source
            found.setdefault(file, {})[name] = {key: source[key] for key in ("sha256", "code")}
print(json.dumps([fishabm.__file__, found]))
"""


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def hashes_by_the_package_in(folder):
    files = [str(STORED / file) for file in PINNED]
    package, found = json.loads(subprocess.check_output([sys.executable, "-c", HASHING, *files], cwd=folder))
    assert Path(package).is_relative_to(folder)
    return list(found.values())


@needs_their_python
@pytest.mark.parametrize("file", PINNED)
def test_a_definition_keeps_the_hashes_of_its_release(file):
    definitions = runpy.run_path(str(STORED / file))
    for name, pinned in PINNED[file].items():
        assert pinned.items() <= fishabm.load(definitions[name])._source.items()


def test_new_fields_columns_and_keywords_change_no_hash(tmp_path):
    package = shutil.copytree(ROOT / "fishabm", tmp_path / "fishabm", ignore=shutil.ignore_patterns("__pycache__"))
    edit(package / "compiler/layout.py", "\n\n# The tasks that", "\nSIZE += 1\n\n# The tasks that")
    for file, following in [
        ("compiler/layout.py", "def spans"),
        ("compiler/biology.py", "class Chances"),  # so in `Term`
        ("compiler/functions.py", "def frozen"),
        ("compiler/scenario.py", "    def as_stored"),  # in `Outline`
        ("compiler/biology.py", "    @property\n    def kinds"),
        ("description/life_history.py", "    def __post_init__"),
    ]:
        edit(package / file, f"\n{following}", f"\n    next_field: float = 1.5\n\n{following}")
    edit(
        package / "description/parts.py",
        '    row: str = "after"\n',
        '    row: str = "after"\n    next_field: int = 1\n',
    )
    assert hashes_by_the_package_in(tmp_path) == hashes_by_the_package_in(ROOT)


def test_a_later_keyword_counts_once_it_is_used():
    @dataclass(frozen=True, kw_only=True, eq=False)
    class Later(Event):
        siring: object = 1

    def hashes(event, **more):
        times = {"duration": 1, "output_interval": 1}
        return hashes_of(LifeHistory(parameters=times, events=[event], start={"number": 1}, **more))

    assert hashes(Later(every=1, spawn=2, siring=1.0)) == hashes(Event(every=1, spawn=2))
    sirings = [1, 2, lambda fish, env, p, t: fish.size, lambda fish, env, p, t: fish.age]
    events = [*(Later(every=1, spawn=2, siring=siring) for siring in sirings), Later(every=1, spawn=3, siring=2)]
    assert len({found for event in events for found in hashes(event)}) == 2 + len(events[1:])
    assert hashes(events[2], about="Other words.") == hashes(events[2])


def test_every_released_text_is_listed_and_its_model_has_the_same_biology():
    texts = {path: path.read_text("utf-8") for path in RELEASED}
    assert {text_hash(text): biology_hash(text) for text in texts.values()} == RELEASED_TEXTS
    for path, text in texts.items():
        assert fishabm.load(path.stem, sha256=text_hash(text)) == fishabm.load(path.stem)


@pytest.fixture
def gallery(tmp_path, monkeypatch):
    """The folder of the gallery's models, as they were released."""
    monkeypatch.setattr(table, "FOLDER", tmp_path)
    return shutil.copytree(STORED / "2/gallery", tmp_path / "models")


def correct_the_words_of_cod(gallery):
    edit(gallery / "north-sea-cod.py", "North Sea cod:", "Cod of the North Sea:")
    edit(gallery / "north-sea-cod.py", "It begins at time 0.", "Fishing begins at time 0.")
    edit(gallery / "north-sea-cod.py", "    return 6.8e-6", '    """In kg."""\n    # From cm.\n    return 6.8e-6')
    edit(gallery / "north-sea-cod.py", "Time (years)", "Year")


def test_a_result_outlives_the_correction_of_its_models_words(gallery):
    correct_the_words_of_cod(gallery)
    folder = STORED / "2/north-sea-cod"
    result = experiments.load_result(folder)
    scenario = fishabm.load("north-sea-cod", **tomllib.loads((folder / "scenario.toml").read_text("utf-8")))
    assert scenario.sha256 == text_hash((gallery / "north-sea-cod.py").read_text("utf-8")) != COD
    assert fishabm.load(scenario, sha256=COD) == scenario
    again = provenance(scenario, seed=result.provenance["seed"], **result.provenance["options"])
    assert job_of(again) == job_of(result.provenance)
    assert result.scenario._biology.states == scenario._biology.states  # so it can be run


def test_a_finished_sweep_outlives_new_labels_but_not_a_new_rate(gallery, tmp_path):
    def sweep():
        return experiments.sweep(fishabm.load("daphnia", duration=4), {"mortality": [0.1]}, out=out, workers=1)

    out = tmp_path / "sweep"
    first = sweep()
    written = (out / "sweep.parquet").stat().st_mtime_ns
    edit(gallery / "daphnia.py", "LifeHistory(\n", 'LifeHistory(\n    labels={"food": "Algae"},\n')
    assert sweep().equals(first) and (out / "sweep.parquet").stat().st_mtime_ns == written
    edit(gallery / "daphnia.py", "t: p.mortality", "t: 2 * p.mortality")
    with pytest.raises(InputError, match="force"):
        sweep()


@pytest.mark.parametrize(("old", "new"), [("3.101", "3.1"), ("steepness=0.65", "steepness=0.7"), ("t < 0", "t <= 0")])
def test_a_released_hash_is_refused_once_the_biology_or_a_default_changes(gallery, old, new):
    edit(gallery / "north-sea-cod.py", old, new)
    with pytest.raises(InputError, match="is not the life history asked for"):
        fishabm.load("north-sea-cod", sha256=COD)


def test_a_released_hash_opens_no_other_model_and_no_edited_copy(gallery):
    correct_the_words_of_cod(gallery)
    for source in ("perch", gallery / "north-sea-cod.py"):
        with pytest.raises(InputError, match="is not the life history asked for"):
            fishabm.load(source, sha256=COD)
