import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from epistage import cache

SCRIPT = """
import epistage, epistage.progress as progress
tasks = []
with progress.watched_by(lambda task, share: tasks.append(task)):
    print(epistage.load_model("sir").simulate(50, 1e6, {"beta": %s})["I"][-1], bool(tasks))
"""


def start(folder, beta=0.4, **variables):
    environment = os.environ | {"EPISTAGE_CACHE": str(folder), **variables}
    arguments = [sys.executable, "-c", SCRIPT % beta]
    return subprocess.Popen(arguments, env=environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    value, compiled = process.communicate()[0].split()
    assert process.returncode == 0
    return float(value), compiled == "True"


def test_other_values_compile_nothing(tmp_path):
    assert finish(start(tmp_path))[1]
    assert not finish(start(tmp_path, beta=0.3))[1]


@pytest.mark.parametrize("package", ["engine", "model"])
def test_a_change_to_the_generator_at_any_depth_compiles_again(tmp_path, package):
    shutil.copytree(Path(cache.__file__).parent, tmp_path / "epistage")
    nested = tmp_path / "epistage" / package / "deeper" / "part.py"
    nested.parent.mkdir()

    def compiles(source):
        nested.write_text(source)
        return finish(start(tmp_path / "cache", PYTHONPATH=str(tmp_path)))[1]

    assert [compiles(source) for source in ("A = 1", "A = 1", "A = 2")] == [True, False, True]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:500], lambda b: b[:400] + bytes(50) + b[450:]]
)
def test_a_corrupt_entry_is_made_again(tmp_path, damage):
    value, _ = finish(start(tmp_path))
    (entry,) = (tmp_path / "kernels").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert finish(start(tmp_path)) == (value, True)
    assert finish(start(tmp_path)) == (value, False)


def test_processes_at_once_share_a_folder(tmp_path):
    values = {finish(process)[0] for process in [start(tmp_path) for _ in range(4)]}
    assert len(values) == len(list((tmp_path / "kernels").iterdir())) == 1
    assert finish(start(tmp_path)) == (values.pop(), False)


def test_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    assert finish(start(tmp_path / "file" / "cache")) == finish(start(tmp_path / "cache"))


def test_a_read_only_folder_is_still_read(tmp_path, monkeypatch):
    monkeypatch.setenv("EPISTAGE_CACHE", str(tmp_path))
    cache.cached("kind", "old", lambda: b"kept")

    def refuse(*_):  # permissions alone would not stop root
        raise PermissionError

    monkeypatch.setattr("pathlib.Path.write_bytes", refuse)
    assert cache.cached("kind", "old", lambda: b"made again") == b"kept"
    assert cache.cached("kind", "new", lambda: b"made") == b"made"
    assert len(list((tmp_path / "kind").iterdir())) == 1
