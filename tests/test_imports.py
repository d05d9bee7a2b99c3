"""Imports run one way, as docs/architecture.md says."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "continuation"
LAYERS = ["errors", "progress", "model", "results", "chunks", "arclength", "bifurcation", "flow"]
LAYERS += ["orbits", "planes", "diagrams"]
LAYERS += ["basins", "elasticity", "archive", "exports", "figures", "jobs", "studies", "service", "cli"]
APART = {("arclength", "model"), ("arclength", "results"), ("flow", "bifurcation")}
ON_USE = {("results", layer) for layer in ("archive", "exports", "figures", "jobs")}  # the methods of Result


def test_no_layer_imports_a_later_one():
    imports = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), node.module.split(".")[1])
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "__init__.py"
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("continuation.")
    }
    assert {(user, used) for user, used in imports if LAYERS.index(used) > LAYERS.index(user)} <= ON_USE
    assert not imports & APART
