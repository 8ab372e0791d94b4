"""A disk cache for things that are slow to make. It can fail in any way without harm."""

import contextlib
import functools
import hashlib
import os
import uuid
from collections.abc import Callable
from pathlib import Path

from platformdirs import user_cache_path

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    return Path(os.environ.get("EPISTAGE_CACHE") or user_cache_path("epistage"))


def cached(kind: str, key: str, make: Callable[[], bytes]) -> bytes:
    """Return what `make` does, from the disk if it was made before under this `key`."""
    if (content := load(kind, key)) is None:
        content = make()
        store(kind, key, content)
    return content


def load(kind: str, key: str) -> bytes | None:
    with contextlib.suppress(OSError):
        path = _path(kind, key)
        entry = path.read_bytes()
        content = entry[_CHECKSUM_BYTES:]
        # Entries hold machine code, so a damaged one must never get as far as being run.
        if entry[:_CHECKSUM_BYTES] == _checksum(path.name, content):
            return content
    return None


def store(kind: str, key: str, content: bytes) -> None:
    with contextlib.suppress(OSError):
        path = _path(kind, key)
        write_whole(path, _checksum(path.name, content) + content)


@functools.cache
def source_hash(*packages: str) -> str:
    """Hash the source of these packages at any depth, or of all epistage if none is named."""
    digest, root = hashlib.sha256(), Path(__file__).parent
    for package in packages or ["."]:
        if not (paths := sorted((root / package).rglob("*.py"), key=Path.as_posix)):
            raise FileNotFoundError(f"there is no source in {root / package}")
        for path in paths:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that other processes see all of it or none of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _path(kind: str, key: str) -> Path:
    return folder() / kind / hashlib.sha256(key.encode()).hexdigest()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
