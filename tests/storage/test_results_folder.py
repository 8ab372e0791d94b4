import contextlib
import itertools
import json
from pathlib import Path

import pytest

from epistage import InputError
from epistage.storage import write_folder


def contents(root):
    return {str(p.relative_to(root)): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def test_a_second_run_replaces_its_own_files_and_no_others(tmp_path):
    write_folder.write(tmp_path, {"a.csv": b"1", "charts/old.png": b"1", "charts/edited.svg": b"1"})
    (tmp_path / "notes.txt").write_bytes(b"mine")
    (tmp_path / "charts/edited.svg").write_bytes(b"mine")
    write_folder.write(tmp_path, {"a.csv": b"2"})
    found = contents(tmp_path)
    del found[write_folder.MANIFEST]
    assert found == {"a.csv": b"2", "notes.txt": b"mine", "charts/edited.svg": b"mine"}


def test_a_users_file_of_the_same_name_is_never_replaced(tmp_path):
    (tmp_path / "study.toml").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"study\.toml, which epistage did not write"):
        write_folder.write(tmp_path, {"a.csv": b"1", "study.toml": b"1"})
    assert contents(tmp_path) == {"study.toml": b"mine"}


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        write_folder.check(tmp_path / "file" / "out", ["a.csv"])


def test_the_list_of_own_files_cannot_reach_outside(tmp_path):
    write_folder.write(tmp_path / "out", {"a.csv": b"1"})
    (tmp_path / "b.csv").write_bytes(b"1")
    listed = tmp_path / "out" / write_folder.MANIFEST
    listed.write_text(json.dumps({"../b.csv": json.loads(listed.read_text())["a.csv"]}))
    write_folder.write(tmp_path / "out", {"c.csv": b"1"})
    assert (tmp_path / "b.csv").exists()


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("step", ["replace", "write_bytes"])
def test_a_run_stopped_at_any_step_leaves_whole_results(tmp_path, monkeypatch, step, failure):
    old, new = {"a.csv": b"1", "charts/b.png": b"1"}, {"a.csv": b"2", "inputs/c.csv": b"2"}
    real, outcomes = getattr(Path, step), []
    for stop in range(8):
        out, calls = tmp_path / str(stop), itertools.count()
        write_folder.write(out, old)

        def failing(*arguments, calls=calls, stop=stop):
            if next(calls) == stop:
                raise failure
            return real(*arguments)

        with monkeypatch.context() as patch, contextlib.suppress(failure):
            patch.setattr(Path, step, failing)
            write_folder.write(out, new)
        outcomes.append({k: v for k, v in contents(out).items() if k != write_folder.MANIFEST})
        write_folder.write(out, new)
    assert all(outcome in (old, new) for outcome in outcomes)
    assert (outcomes[0], outcomes[-1]) == (old, new)


def test_a_file_changed_since_it_was_written_is_kept_beside_the_new_one(tmp_path):
    write_folder.write(tmp_path, {"study.toml": b"1"})
    (tmp_path / "study.toml").write_bytes(b"mine")
    with pytest.warns(UserWarning, match="study.edited-1.toml"):
        write_folder.write(tmp_path, {"study.toml": b"2"})
    assert (
        contents(tmp_path).items() >= {"study.toml": b"2", "study.edited-1.toml": b"mine"}.items()
    )
