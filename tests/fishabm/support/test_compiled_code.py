"""The code that leans on numba's and llvmlite's insides fails loudly, and Ctrl-C cannot crash it."""

import ast
import copy
import ctypes
import subprocess
import sys

import numpy as np
import pytest
from llvmlite import binding, ir

from fishabm import InputError
from fishabm.support import packed, pointers
from fishabm.support.streams import Stream
from tests.marks import ROOT, posix_only

INTERRUPTED = """
import os, signal, threading
import fishabm
from fishabm.engines.cohorts.simulation import Cohorts
Cohorts.effort_between_pauses = 1  # so that most of the time is spent on the way into the kernel
signal.signal(signal.SIGINT, signal.default_int_handler)
times = dict(duration=30, output_interval=1)
life = fishabm.LifeHistory(parameters=times, fecundity=1, mortality=1, start={"number": 1})
for scenario in (fishabm.load(life), fishabm.load("logistic", duration=1, settle_time=0)):
    fishabm.simulate(scenario, 100, seed=1, engine="cohorts")
    for attempt in range(100):
        try:
            timer = threading.Timer(0.002 + attempt * 2e-5, os.kill, (os.getpid(), signal.SIGINT))
            timer.start()
            for _ in range(100):  # Python drops an exception that is raised within a finalizer
                fishabm.simulate(scenario, 100, seed=1, engine="cohorts")
            timer.join()  # on a busy machine its signal could otherwise fall into the next attempt
        except KeyboardInterrupt:
            print("stopped")
"""


@posix_only
def test_ctrl_c_among_many_short_runs_only_raises():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("stopped") > 190


def test_no_engine_gives_a_kernel_a_plain_generator():
    """numba would run Python code to unpack it, and crash if that were interrupted."""
    engines = [path for path in (ROOT / "fishabm").rglob("*.py") if "rng: Generator" in path.read_text("utf-8")]
    neighbours = {path for each in engines for path in each.parent.glob("*.py")}
    makers = [path.relative_to(ROOT).as_posix() for path in neighbours if "default_rng(" in path.read_text("utf-8")]
    assert makers == []
    assert not any("Generator(np.random" in path.read_text("utf-8") for path in neighbours)


def test_a_copy_of_a_stream_has_a_state_of_its_own():
    stream = Stream(np.random.SFC64(1))
    twin = copy.deepcopy(stream)
    assert twin.state != stream.state
    assert twin.random() == stream.random() == np.random.Generator(np.random.SFC64(1)).random()


def test_pointers_need_not_know_what_they_point_to(monkeypatch):
    """Compile f(words) = words[1](words[2]) with opaque pointers alone."""
    monkeypatch.setattr(ir.Type, "as_pointer", lambda kind, addrspace=0: ir.PointerType())
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(pointers.WORD, [ir.PointerType()]), "f")
    builder = ir.IRBuilder(function.append_basic_block())
    address, value = (
        pointers.load(builder, pointers.offset(builder, *function.args, n), pointers.WORD) for n in (1, 2)
    )
    builder.ret(pointers.call(builder, address, pointers.WORD, [value]))
    assert "*" not in str(module)
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    engine.finalize_object()
    double = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(lambda number: 2 * number)
    words = np.array([0, ctypes.cast(double, ctypes.c_void_p).value, 21])
    assert ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(engine.get_function_address("f"))(words.ctypes.data) == 42


def test_a_numba_that_lays_arrays_out_in_another_way_is_refused(monkeypatch):
    packed._require_known_layout.__wrapped__()
    monkeypatch.setattr(packed, "_ARRAY_LAYOUT", ("meminfo", "nitems", "itemsize", "data", "shape", "strides"))
    with pytest.raises(InputError, match="holds arrays in a way that this fishabm does not know"):
        packed._require_known_layout.__wrapped__()


def test_compiled_code_counts_no_index_from_the_end():
    """A packed array would be read before its start."""
    folders = ("fishabm/stock", "fishabm/engines", "deterministic/ebt")
    trees = (ast.parse(path.read_text("utf-8")) for folder in folders for path in (ROOT / folder).rglob("*.py"))
    functions = [node for tree in trees for node in tree.body if isinstance(node, ast.FunctionDef)]
    compiled = [
        f for f in functions if {"inner", "outlined", "apart", "kernel"} & set(map(ast.unparse, f.decorator_list))
    ]
    assert len(compiled) > 100
    for function in compiled:
        for node in ast.walk(function):
            indices = getattr(node.slice, "elts", [node.slice]) if isinstance(node, ast.Subscript) else []
            assert not any(ast.unparse(index).startswith("-") for index in indices), function.name
