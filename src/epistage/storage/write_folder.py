"""Write a results folder: all of it or none, and never over a file that is someone else's.

A hidden list in the folder records what epistage wrote there, with each file's hash.
"""

import contextlib
import hashlib
import itertools
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from epistage import cache
from epistage.diagnostics import info, warn
from epistage.errors import InputError, listing
from epistage.language import say

MANIFEST = ".epistage-files.json"
_OWN_NAME = re.compile(r"(fits/\d+/)?((charts|inputs)/)?[\w-]+\.\w+")


def check(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that these files could not be written to, before any work is done."""
    own, paths = _manifest(folder), {name: folder / name for name in names}
    for parent in {folder, *(path.parent for path in paths.values())}:
        nearest = next(p for p in (parent, *parent.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            problem = say("is not a folder that can be written to")
            raise InputError(problem, str(nearest), say("Choose another --out."))
    foreign = [
        name
        for name, path in paths.items()
        if os.path.lexists(path) and (name not in own or path.is_dir())
    ]
    if foreign:
        problem = say("it holds {foreign}, which epistage did not write", listing(foreign))
        raise InputError(
            problem, str(folder), say("Choose another --out, or move what is in the way.")
        )


def write(folder: Path, files: Mapping[str, bytes], whole: bool = True) -> None:
    """Write the files. If they are the `whole` of the results, remove earlier runs' others."""
    check(folder, files)
    earlier = _manifest(folder)
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    # An earlier file that the user has since changed is now theirs.
    others = {n: h for n, h in earlier.items() if n not in files and _hash_of(folder / n) == h}
    outdated = list(others) if whole else []
    folder.mkdir(parents=True, exist_ok=True)
    for name in files:
        if _hash_of(folder / name) not in (None, earlier.get(name), hashes[name]):
            _keep_copy(folder / name)
    staging = Path(tempfile.mkdtemp(prefix=".epistage-", dir=folder))
    try:
        for number, content in enumerate(files.values()):
            (staging / f"new-{number}").write_bytes(content)
        # Listed before they arrive, so that even a killed run leaves no file of ours unclaimed.
        _record(folder, hashes | earlier)
        try:
            _swap(folder, staging, list(files), outdated)
        except BaseException:
            _record(folder, earlier)
            raise
        _record(folder, hashes if whole else earlier | hashes)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    for parent in sorted({p for name in outdated for p in Path(name).parents[:-1]}, reverse=True):
        with contextlib.suppress(OSError):
            (folder / parent).rmdir()


def _keep_copy(path: Path) -> None:
    names = (path.with_stem(f"{path.stem}.edited-{number}") for number in itertools.count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    shutil.copy2(path, copy)
    message = say(
        "{path} was changed after epistage wrote it. That version is kept as {copy}.",
        path,
        copy.name,
    )
    warn([info("edited_file_kept", message, file=path.name, copy=copy.name)])


def _swap(folder: Path, staging: Path, names: list[str], outdated: list[str]) -> None:
    moves = [(folder / name, staging / f"old-{n}") for n, name in enumerate([*names, *outdated])]
    moves = [(path, aside) for path, aside in moves if os.path.lexists(path)]
    moves += [(staging / f"new-{n}", folder / name) for n, name in enumerate(names)]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise


def _manifest(folder: Path) -> dict[str, str]:
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())
        return {name: digest for name, digest in listed.items() if _OWN_NAME.fullmatch(name)}
    except (OSError, ValueError, AttributeError):
        return {}


def _record(folder: Path, hashes: Mapping[str, str]) -> None:
    cache.write_whole(folder / MANIFEST, json.dumps(hashes, indent=1).encode())


def _hash_of(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None
