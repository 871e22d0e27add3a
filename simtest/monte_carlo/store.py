"""A study's estimates on disk: Parquet chunks, each written whole or not at all, with a checksum in its name."""

import hashlib
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from simtest.files.disk import reading, remove, write_atomically
from simtest.files.folders import safe_name
from simtest.monte_carlo.chunks import Chunk

_NAME = re.compile(r"(?P<owner>[\w-]+\.[\w-]+)\.(?P<first>\d+)-(?P<last>\d+)\.(?P<check>[0-9a-f]{8})\.parquet")


class ChunkFile(NamedTuple):
    """A chunk that is ready to be written."""

    name: str
    content: bytes

    @classmethod
    def of(cls, chunk: Chunk) -> "ChunkFile":
        content = chunk.encode()
        owner = _owner(chunk.scenario, chunk.estimator)
        span = f"{chunk.replicates[0]:07}-{chunk.replicates[-1]:07}"
        return cls(f"{owner}.{span}.{_checksum(content)}.parquet", content)


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _owner(scenario: str, estimator: str) -> str:
    return _shortened(f"{safe_name(scenario)}.{safe_name(estimator)}")


def _shortened(owner: str) -> str:
    """A whole path has only 260 characters on Windows. A name that was stored at full length is read as this too."""
    if len(owner) <= 30:
        return owner
    scenario, estimator = owner.split(".")
    return f"{scenario[:10]}.{estimator[:6]}-{hashlib.sha256(owner.encode()).hexdigest()[:12]}"


class Store:
    """The ``replicates`` folder of a run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "replicates"
        self.damaged: set[Path] = set()
        self._files: dict[str, dict[range, Path]] = {}
        for path in sorted(self.folder.glob("*.parquet")):
            self._note(path)

    def _note(self, path: Path) -> None:
        if named := _NAME.fullmatch(path.name):
            span = range(int(named["first"]), int(named["last"]) + 1)
            self._files.setdefault(_shortened(named["owner"]), {})[span] = path

    def write(self, name: str, content: bytes) -> None:
        self.folder.mkdir(exist_ok=True)
        write_atomically(self.folder / name, content, durable=True)
        self._note(self.folder / name)

    def files(self, scenario: str, estimator: str) -> dict[range, Path]:
        """In order of replicate. None counts twice: a chunk that overlaps an earlier one is passed over."""
        paths = self._files.get(_owner(scenario, estimator), {})
        kept = {}
        reached = 0
        for span in sorted(paths, key=lambda span: span.start):
            if span.start >= reached and paths[span] not in self.damaged:
                kept[span] = paths[span]
                reached = span.stop
        return kept

    def content(self, path: Path) -> bytes | None:
        """A chunk's bytes, or None if they are not those that were written."""
        with reading(path):
            content = path.read_bytes()
        if path.name.endswith(f".{_checksum(content)}.parquet"):
            return content
        self.damaged.add(path)
        return None

    def discard_damaged(self) -> int:
        """Check every chunk, and delete those that are damaged or half written, so that they are redone."""
        count = 0
        for files in self._files.values():
            for span, path in list(files.items()):
                if self.content(path) is None:
                    remove(files.pop(span))
                    count += 1
        self.damaged.clear()
        for path in self.folder.glob(".*.partial"):
            remove(path)
        return count

    def missing(self, scenario: str, estimator: str, wanted: range) -> list[range]:
        """The runs of ``wanted`` replicates that no chunk holds."""
        gaps = []
        start = wanted.start
        for span in self.files(scenario, estimator):
            gaps.append(range(start, min(span.start, wanted.stop)))
            start = max(start, span.stop)
        gaps.append(range(start, wanted.stop))
        return [gap for gap in gaps if len(gap) > 0]

    def chunks(self, scenario: str, estimator: str) -> Iterator[Chunk]:
        for span, path in self.files(scenario, estimator).items():
            content = self.content(path)
            if content is not None:
                yield Chunk.decode(scenario, estimator, span, content)
