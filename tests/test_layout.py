"""Imports run one way, and every exported name exists."""

import ast
from pathlib import Path

import pytest

import bayescredit as bc

PACKAGE = Path(bc.__file__).parent
ABOVE_OPS = ("bayescredit.specs", "bayescredit.inference", "bayescredit.results")
MODELS = tuple(
    f"bayescredit.specs.{name}"
    for name in (
        "regime_",
        "contagion_",
        "leverage_",
        "recovery_",
        "treasury_",
        "liquidity_",
        "rating_",
        "macro_",
    )
)
FORBIDDEN = {
    "kernels": (
        "pymc",
        "pytensor",
        "pandas",
        "xarray",
        "bayescredit.ops",
        "bayescredit.economies",
        *ABOVE_OPS,
    ),
    "ops": ("bayescredit.economies", *ABOVE_OPS),
    "economies": ABOVE_OPS,
    "inference": (
        *MODELS,
        "bayescredit.economies",
        "bayescredit.results",
    ),
    "results": (*MODELS, "bayescredit.economies"),
    "many": (*MODELS, "bayescredit.economies", "bayescredit.ops"),
    "bonds": ("pymc", "numba", "bayescredit.specs", "bayescredit.economies", "bayescredit.ops"),
    "curves": ("pymc", "numba", "bayescredit.specs", "bayescredit.economies", "bayescredit.ops"),
    "data": ("pymc", "numba", "bayescredit.ops", *ABOVE_OPS),
}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_run_one_way(layer):
    imported = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {prefix + alias.name for alias in node.names}
    assert imported
    assert not [name for name in imported if name.startswith(FORBIDDEN[layer])]


@pytest.mark.parametrize("name", bc.__all__)
def test_exported_names_load_and_are_documented(name):
    assert getattr(bc, name).__doc__
