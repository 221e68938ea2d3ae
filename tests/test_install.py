"""The wheel, away from the checkout, in the awkward places where people run it."""

import os
import shutil
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from tests.marks import ROOT, guard, posix_only

PACKAGES = ("fishabm", "deterministic", "experiments")
MAIN = "from experiments._cli import main; main()"  # with -P, as the installed command runs it
VALIDATE = ["validate", "logistic", "--system-sizes", "1e5", "--replicates", "4", "--seed", "1", "--engine", "cohorts"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", "dist", "."], cwd=source, check=True)
    (built,) = source.glob("dist/*.whl")
    return built


@pytest.fixture
def site(wheel, tmp_path):
    """A fresh install, with nothing compiled."""
    target = tmp_path / "site"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-compile", "-t", target, wheel], check=True
    )
    return target


def started(site, folder, *arguments, **environment):
    folder.mkdir(exist_ok=True)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", MAIN, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(site)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def assert_ends_well(process):
    output = process.communicate()[0]
    assert (process.returncode, "Traceback" in output) == (0, False), output
    return output


def entry_points(wheel):
    with zipfile.ZipFile(wheel) as files:
        return next(files.read(name).decode() for name in files.namelist() if name.endswith("entry_points.txt"))


def test_the_wheel_holds_every_file_of_the_packages_and_no_other(wheel):
    ours = {path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file()}
    expected = {path.relative_to(ROOT).as_posix() for path in ours if "__pycache__" not in path.parts}
    assert "fishabm = experiments._cli:main" in entry_points(wheel)
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == expected


def test_two_cold_starts_at_once_beside_a_users_own_experiments(site, tmp_path):
    for name in PACKAGES:
        (tmp_path / "work" / name).mkdir(parents=True)
        (tmp_path / "work" / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    both = [started(site, tmp_path / "work", *VALIDATE, "--workers", n, "--out", n) for n in "12"]
    assert all(": agrees." in assert_ends_well(process) for process in both)
    assert list(site.rglob("*.cached"))  # so it was the wheel's code that ran


@posix_only
@guard
def test_a_read_only_install_with_no_home_folder(site, tmp_path):
    """Root can write anywhere, so files stand where the caches' folders would be made."""
    for module in site.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), os.devnull)
    assert ": agrees." in assert_ends_well(started(site, tmp_path / "work", *VALIDATE, "--workers", "1", **nowhere))
    assert list(tmp_path.rglob("*.cached")) == []


@pytest.mark.slow
def test_a_stale_cache_is_not_used_and_a_damaged_one_is_replaced(site, tmp_path):
    """numba itself would miss an edit in any file but that of the kernel."""
    line = ["simulate", "exponential", "--system-size", "1e6", "--engine", "individuals", "--seed", "1", "--out"]
    assert_ends_well(started(site, tmp_path, *line, "before.csv"))
    rates = site / "fishabm/classic/rates.py"
    rates.write_text(rates.read_text("utf-8").replace("return life.births\n", "return 0.0\n"), "utf-8")
    assert_ends_well(started(site, tmp_path, *line, "after.csv"))
    before, after = (pl.read_csv(tmp_path / name)["number"] for name in ("before.csv", "after.csv"))
    assert after[-1] < after[0] == before[0] < before[-1]
    for compiled in site.rglob("*.cached"):
        compiled.write_bytes(b"")  # as a loss of power might leave it
    assert_ends_well(started(site, tmp_path, *line, "again.csv"))
    assert pl.read_csv(tmp_path / "again.csv")["number"].equals(after)
