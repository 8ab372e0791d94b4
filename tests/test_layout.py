import ast
from pathlib import Path

import epistage

PACKAGE = Path(epistage.__file__).parent
ORDER = "data model engine fitting forecasting policy report study api app cli".split()  # noqa: SIM905


def test_a_package_imports_only_from_those_before_it():
    for rank, name in enumerate(ORDER):
        for path in (PACKAGE / name).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
            used = {module.split(".")[1] for module in modules if module.startswith("epistage.")}
            assert used.isdisjoint(ORDER[rank + 1 :]), path


def test_every_public_name_is_there_and_is_not_a_module():
    for name in epistage.__all__:
        assert not isinstance(getattr(epistage, name), type(epistage)), name
