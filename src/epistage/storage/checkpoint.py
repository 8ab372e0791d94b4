"""The finished parts of a batch, kept in its results folder until the whole is written."""

import contextlib
import hashlib
import json
import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epistage import cache

NAME = ".epistage-unfinished"


@dataclass(frozen=True)
class Checkpoint:
    folder: Path

    @classmethod
    def of(cls, results: Path, *work: bytes) -> "Checkpoint":
        """Find the checkpoint for this `work`, which is all that the parts depend on."""
        hashes = b"".join(hashlib.sha256(part).digest() for part in work)
        key = hashlib.sha256(cache.source_hash().encode() + hashes).hexdigest()
        return cls(results / NAME / key)

    def load(self, part: int) -> Any:
        """Read a finished part, or return None if it is not there or is damaged."""
        with contextlib.suppress(OSError, ValueError, zlib.error):
            return json.loads(zlib.decompress((self.folder / str(part)).read_bytes()))
        return None

    def keep(self, part: int, content: Any) -> None:
        cache.write_whole(self.folder / str(part), zlib.compress(json.dumps(content).encode(), 1))

    def drop(self) -> None:
        """Delete only this work's parts, as it may have been a slip and other work be wanted."""
        shutil.rmtree(self.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.folder.parent.rmdir()

    def clear(self) -> None:
        shutil.rmtree(self.folder.parent, ignore_errors=True)
