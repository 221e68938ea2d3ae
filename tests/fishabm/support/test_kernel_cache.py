"""A kernel's fingerprint follows what the kernel depends on, in any file, and nothing else."""

import subprocess
import sys

import numpy as np
import pytest

from deterministic.tuned.habitat_shift import step as limit
from fishabm.engines import draws, inheritance
from fishabm.engines.individuals import births
from fishabm.support.kernel_cache import fingerprint

GENERAL, LIMIT = births.hatch.compiled.py_func, limit.advance.py_func


def another_body(first, second, third):
    return first


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (inheritance.bates, "__code__", another_body.__code__),  # reached as an attribute of its module
        (draws._poisson_by_rejection, "compiler_options", {"fastmath": True}),
        (births, "FATHERS", 2),
    ],
)
def test_a_change_reaches_the_kernels_that_use_it_and_no_other(monkeypatch, owner, name, value):
    before = fingerprint(GENERAL), fingerprint(LIMIT)
    monkeypatch.setattr(owner, name, value)
    assert fingerprint(GENERAL) != before[0]
    assert fingerprint(LIMIT) == before[1]


def test_a_changed_option_reaches_the_limits(monkeypatch):
    before = fingerprint(LIMIT)
    monkeypatch.setitem(LIMIT.compiler_options, "error_model", "python")
    assert fingerprint(LIMIT) != before


def test_a_changed_table_of_constants_counts(monkeypatch):
    before = fingerprint(draws.binomial)
    monkeypatch.setattr(draws, "_STIRLING_REST", np.zeros(32))
    assert fingerprint(draws.binomial) != before


def test_another_process_finds_the_same_fingerprint():
    program = (
        "from fishabm.support.kernel_cache import fingerprint; from fishabm.engines.individuals.births import hatch;"
        "print(fingerprint(hatch.compiled.py_func))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == fingerprint(GENERAL)
