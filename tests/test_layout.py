"""What import-linter's layers leave unchecked."""

import graphlib

import grimp

from tests.marks import ROOT

PACKAGES = ("fishabm", "deterministic", "experiments")


def test_no_module_is_part_of_an_import_circle():
    """Imports within functions, and for type checkers, count too. `fishabm` may hand on the others' functions."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    imports["fishabm"] = {name for name in imports["fishabm"] if name.startswith("fishabm.")}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 200


def test_no_module_name_is_built_from_a_string():
    sources = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    assert [path.name for path in sources if "import_module(" in path.read_text("utf-8")] == []
