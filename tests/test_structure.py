"""The layers keep their order, no import runs in a circle, and the back ends agree on the namespace."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from conftest import ROOT

LAYERS = (
    "_version errors compat progress threads nodes display datasets families kernel data tables likelihood "
    "regression coordinates distributions search mle intervals priors bayes pymc_bridge "
    "drawing predictions checks plots saving results model pymc_models loading papers cross_checking "
    "screening backtesting"
)
PACKAGE = ROOT / "pymc_lifetime"


def module_at(path):
    return next((p for p in (path.with_suffix(".py"), path / "__init__.py") if p.exists()), None)


def imports(path):
    """Every file of the package that this one imports, also inside functions and for types alone."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not ast.unparse(node).split()[1].startswith("pymc_lifetime"), f"{path}: import relatively"
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            yield from (module_at(source / name.name) or module_at(source) for name in node.names)


IMPORTS = {path: set(imports(path)) for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"}


def layer(path):
    return LAYERS.split().index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))


def test_each_layer_imports_only_those_before_it():
    assert [(path, other) for path in IMPORTS for other in IMPORTS[path] if layer(other) > layer(path)] == []


def test_no_import_runs_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(IMPORTS)


def test_answers_know_no_model_and_no_way_to_fit():
    hidden = {
        LAYERS.split().index(name)
        for name in (
            "likelihood",
            "regression",
            "coordinates",
            "search",
            "mle",
            "priors",
            "bayes",
            "pymc_bridge",
        )
    }
    answers = [path for path in IMPORTS if path.parent.name in ("predictions", "checks", "plots")]
    assert [(path, other) for path in answers for other in IMPORTS[path] if layer(other) in hidden] == []


def test_a_formula_that_calls_numpy_is_told_what_to_use():
    import numpy as np

    from pymc_lifetime.kernel import Tape

    with pytest.raises(TypeError, match="functions of xp"):
        np.asarray(Tape().input(0))


def test_no_class_name_is_used_twice():
    trees = [ast.parse(path.read_text("utf-8")) for path in IMPORTS]
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
