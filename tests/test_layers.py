"""Imports point down the layers only, late imports included."""

import ast

import pytest

from tests.commands import ROOT

LAYERS = [
    {"core"},
    {"present", "tables"},
    {"frame"},
    {"laws"},
    {"mdp"},
    {"newsvendor", "pricing", "queues"},
    {"catalog"},
    {"files"},
    {"sweeps"},
    {"cli"},
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}
PACKAGE = ROOT / "sourcing"
PARTS = sorted(path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", ".", "py.typed")))
# Libraries that only the named parts may import.
DOORWAYS = {"highspy": {"core"}, "jinja2": {"present"}, "typer": {"cli"}}


def imports(part):
    """Each file of the part, with each dotted name that it imports."""
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path}: write imports in full"
                yield from ((path, [*node.module.split("."), alias.name]) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names if alias.name != "sourcing")
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "sourcing":
                yield path, ["sourcing", node.attr]


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_down(part):
    assert part in HEIGHT, "give the new part a layer"
    for path, (library, *inside) in imports(part):
        assert part in DOORWAYS.get(library, {part}), f"{path} imports {library}"
        if library == "sourcing" and inside[:1] not in ([part], ["__version__"]):
            assert HEIGHT.get(inside[0], len(LAYERS)) < HEIGHT[part], f"{path} imports {inside}"
