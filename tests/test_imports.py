"""A library may change its private modules in any release, so the project uses none."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
OURS = ("app", "benchmarks", "cartopt_client", "cartopt_core", "tests")
DOCUMENTED = ("os._exit",)  # public in spite of the underscore


def outside_names(source):
    """The dotted names that the code imports, or reaches through an imported name."""
    nodes, bound = list(ast.walk(ast.parse(source))), {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
            for alias in node.names:
                name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                first = alias.name.partition(".")[0]
                bound[alias.asname or first] = name if alias.asname or first == alias.name else first
                yield name
    for node in nodes:
        match node:
            case ast.Attribute(value=ast.Name(id=name), attr=attribute) if name in bound:
                yield f"{bound[name]}.{attribute}"
            case ast.Call(args=[ast.Constant(value=str(name)), *_]):
                if ast.unparse(node.func).endswith(("import_module", "__import__")):
                    yield name


def private_names(source):
    return [
        name
        for name in outside_names(source)
        if name.partition(".")[0] not in OURS
        and name not in DOCUMENTED
        and any(part.startswith("_") and not part.endswith("__") for part in name.split("."))
    ]


def test_nothing_uses_another_librarys_private_module():
    paths = [path for folder in (*OURS, "examples", ".ci") for path in (ROOT / folder).rglob("*.py")]
    assert ROOT / "cartopt_core" / "__init__.py" in paths
    assert [(str(path), name) for path in paths for name in private_names(path.read_bytes())] == []


@pytest.mark.parametrize(
    "source",
    [
        "def late():\n    from sklearn.tree._tree import Tree",
        "from sklearn.tree import _tree",
        "import scipy._lib as lib",
        "import numpy as np\nnp._core.multiarray",
        "importlib.import_module('optuna._transform')",
    ],
)
def test_each_way_to_a_private_module_is_seen(source):
    assert private_names(source)
