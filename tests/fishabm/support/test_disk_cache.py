"""What is kept on disk is found again, is never stale, stays small, and can be done without."""

import os
import pickle
import subprocess
import sys

import numba
import pytest

from fishabm.support import disk_cache
from fishabm.support.disk_cache import Shelf


@pytest.fixture
def shelf(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return Shelf("things")


def test_a_damaged_entry_is_as_good_as_none(shelf, tmp_path):
    shelf.save("key", pickle.dumps(list(range(100))))
    assert (shelf.load("key"), shelf.load("another")) == (list(range(100)), None)
    (path,) = tmp_path.rglob("*.cached")
    whole = path.read_bytes()
    for damaged in (b"", whole[:-9], whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]):
        path.write_bytes(damaged)
        assert shelf.load("key") is None


def test_another_numba_does_not_get_this_ones_code(shelf, monkeypatch):
    shelf.save("key", pickle.dumps(1))
    monkeypatch.setattr(numba, "__version__", "9.9")
    monkeypatch.setattr(disk_cache, "_toolchain", disk_cache._toolchain.__wrapped__)
    assert shelf.load("key") is None


def test_a_full_shelf_drops_what_was_used_least_recently(shelf, monkeypatch, tmp_path):
    monkeypatch.setattr(disk_cache, "MOST_BYTES", 3 * disk_cache.LEAST_BYTES)
    monkeypatch.setattr(disk_cache, "PRUNING_PAUSE", 1)
    for key in "abcd":
        shelf.save(key, pickle.dumps(key))
        for path in tmp_path.rglob("*.cached"):  # as if a minute went by
            os.utime(path, (0, path.stat().st_mtime - 60))
        shelf.load("a")
    assert [shelf.load(key) for key in "abcd"] == ["a", None, "c", "d"]


def test_a_full_disk_or_a_file_in_the_way_costs_nothing(shelf, monkeypatch, tmp_path):
    def no_space(path, data):
        path.touch()
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.write_bytes", no_space)
        shelf.save("key", pickle.dumps(1))
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
    (tmp_path / "fishabm" / "blocked").touch()
    Shelf("blocked").save("key", pickle.dumps(1))
    assert (shelf.load("key"), Shelf("blocked").load("key")) == (None, None)


SCRIPT = """
import sys, fishabm, helper
from fishabm.engines import trial
life = fishabm.LifeHistory(parameters=dict(duration=1, output_interval=1), mortality=helper.rate, start={"number": 1})
tried = trial._tried
trial._tried = lambda scenario: (print("Trying.", file=sys.stderr), tried(scenario))[1]
print(fishabm.simulate(life, 1e12, seed=1, engine="cohorts")["number"][-1])
"""


def test_a_second_process_neither_compiles_nor_tries_a_model_until_a_helper_is_edited(tmp_path):
    def run(deaths):
        (tmp_path / "helper.py").write_text(f"DEATHS = {deaths}\ndef rate(fish, env, p, t):\n    return DEATHS\n")
        done = subprocess.run([sys.executable, "-B", "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return round(float(done.stdout), 3), "Compiling the model" in done.stderr, "Trying." in done.stderr

    unseen = 1e-9 * int.from_bytes(os.urandom(4)) / 2**32  # so that no earlier test run has left this model on disk
    assert [run(1 + unseen), run(1 + unseen), run(2 + unseen)] == [
        (0.368, True, True),
        (0.368, False, False),
        (0.135, True, True),
    ]
