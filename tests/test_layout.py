"""Imports run one way: a package uses only those before it in docs/architecture.md."""

import ast
import importlib.util
import re
from pathlib import Path

import pytest

import epistage

PACKAGE = Path(epistage.__file__).parent
ARCHITECTURE = (Path(__file__).parents[1] / "docs/architecture.md").read_text("utf-8")
ORDER = re.findall(r"^\| `(\w+)/` \|", ARCHITECTURE.partition("\n## Inside")[0], re.MULTILINE)
# What any package may use. The checks in the modules of `diagnostics` have their place in ORDER.
SHARED = {"epistage.diagnostics", "epistage.language"}


def imported(source, package):
    """The modules of epistage that this source imports, however it spells them."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (_home(module, alias.name) for alias in node.names)


def _home(module, name):
    path = PACKAGE.parent.joinpath(*module.split("."), name)
    return f"{module}.{name}" if path.is_dir() or path.with_suffix(".py").exists() else module


def too_high(source, package):
    """Its imports from later packages. `epistage` itself stands for the public names, in api."""
    own = package.partition(".")[2].partition(".")[0]
    later = ORDER[ORDER.index(own) + 1 :] if own else ORDER[1:]
    modules = {name for name in imported(source, package) if name.split(".")[0] == "epistage"}
    return {name for name in modules - SHARED if f"{name}.api".split(".")[1] in later}


def test_the_manual_lists_every_package():
    assert sorted(ORDER) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


def test_a_package_imports_only_from_those_before_it():
    for path in PACKAGE.rglob("*.py"):
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        if path == PACKAGE / "diagnostics/__init__.py":
            package = "epistage"
        if path.parent != PACKAGE or not path.stem.startswith("__"):
            assert not too_high(path.read_text("utf-8"), package), path


@pytest.mark.parametrize(
    "source",
    [
        "import epistage.study",
        "import epistage.study.steps as steps",
        "from epistage import limits, study",
        "from epistage.study import steps",
        "from ..study import steps",
        "from .. import study",
        "import epistage",
        "from epistage import fit",
        "from epistage.diagnostics import fit_checks",
        "def later():\n    from epistage.study.steps import run",
    ],
)
def test_every_spelling_of_an_import_is_seen(source):
    assert too_high(source, "epistage.inference")
    assert not too_high(source, "epistage.cli")


def test_every_public_name_is_there_and_is_not_a_module():
    for name in epistage.__all__:
        assert not isinstance(getattr(epistage, name), type(epistage)), name
