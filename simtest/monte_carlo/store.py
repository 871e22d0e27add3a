"""A study's estimates on disk: Parquet chunks, each written whole or not at all, with a checksum in its name."""

import hashlib
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.files.disk import reading, remove, write_atomically
from simtest.files.folders import safe_name
from simtest.methods.estimates import NUMBERS, STATUS_NAMES, Estimates, Status

_NAME = re.compile(r"(?P<owner>[\w-]+\.[\w-]+)\.(?P<first>\d+)-(?P<last>\d+)\.(?P<check>[0-9a-f]{8})\.parquet")
_TEXT = ["scenario", "estimator", "estimand", "status", "message"]


@dataclass
class Chunk:
    """One estimator's results on consecutive replicates of one scenario. ``truth`` is shaped like the estimates."""

    scenario: str
    estimator: str
    replicates: range
    estimates: Estimates
    truth: Array

    def encode(self) -> tuple[str, bytes]:
        """A file name and its content: a row for each estimand and replicate."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        count, names = len(self.replicates), self.estimates.names
        messages = {text: code for code, text in enumerate(dict.fromkeys(self.estimates.message))}

        def numbers(values: Array, kind: "pa.DataType") -> "pa.Array":
            # From the buffer, since pyarrow's usual way would import pandas into every worker.
            return pa.Array.from_buffers(kind, values.size, [None, pa.py_buffer(np.ascontiguousarray(values))])

        def text(codes: Array, labels: list[str]) -> "pa.Array":
            encoded = [label.encode(errors="replace") for label in labels]
            offsets = np.cumsum([0, *map(len, encoded)]).astype(np.int32)
            words = pa.Array.from_buffers(
                pa.string(), len(labels), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
            )
            return pa.DictionaryArray.from_arrays(numbers(codes.astype(np.int32), pa.int32()), words)

        same = np.zeros(count * len(names))
        columns = {
            "scenario": text(same, [self.scenario]),
            "estimator": text(same, [self.estimator]),
            "replicate": numbers(np.tile(np.array(self.replicates, dtype=np.int32), len(names)), pa.int32()),
            "estimand": text(np.arange(len(names)).repeat(count), names),
            "truth": numbers(self.truth.T, pa.float64()),
            **{name: numbers(getattr(self.estimates, name).T, pa.float64()) for name in NUMBERS},
            "status": text(self.estimates.status.T, STATUS_NAMES.tolist()),
            "message": text(np.tile([messages[m] for m in self.estimates.message], len(names)), list(messages)),
        }
        sink = pa.BufferOutputStream()
        table = pa.Table.from_arrays(list(columns.values()), list(columns))
        pq.write_table(
            table, sink, compression="snappy", use_dictionary=_TEXT, write_statistics=False, store_schema=False
        )
        content = sink.getvalue().to_pybytes()
        span = f"{self.replicates[0]:07}-{self.replicates[-1]:07}"
        return f"{_owner(self.scenario, self.estimator)}.{span}.{zlib.crc32(content):08x}.parquet", content

    @classmethod
    def decode(cls, scenario: str, estimator: str, replicates: range, content: bytes) -> "Chunk":
        import pyarrow as pa
        import pyarrow.parquet as pq

        wanted = ["estimand", "truth", *NUMBERS, "status", "message"]
        table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=_TEXT[2:]).read(wanted, use_threads=False)
        count = len(replicates)

        def coded(name: str) -> tuple[Array, list[str]]:
            column = table[name].combine_chunks()
            return column.indices.to_numpy().reshape(-1, count), column.dictionary.to_pylist()

        (estimands, names), (statuses, kinds), (messages, texts) = map(coded, _TEXT[2:])
        truth, estimate, se, lower, upper = (
            table[name].to_numpy().reshape(-1, count).T for name in ("truth", *NUMBERS)
        )
        status = np.array([Status[kind] for kind in kinds], dtype=np.int8)[statuses].T
        estimates = Estimates(
            [names[i] for i in estimands[:, 0]], estimate, se, lower, upper, status, [texts[i] for i in messages[0]]
        )
        return cls(scenario, estimator, replicates, estimates, truth)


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
        kept, reached = {}, 0
        for span, path in sorted(
            self._files.get(_owner(scenario, estimator), {}).items(), key=lambda item: item[0].start
        ):
            if span.start >= reached and path not in self.damaged:
                kept[span], reached = path, span.stop
        return kept

    def content(self, path: Path) -> bytes | None:
        """A chunk's bytes, or None if they are not those that were written."""
        with reading(path):
            content = path.read_bytes()
        if f"{zlib.crc32(content):08x}" == path.name.split(".")[-2]:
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
        gaps, start = [], wanted.start
        for span in [*self.files(scenario, estimator), range(wanted.stop, wanted.stop + 1)]:
            if start < min(span.start, wanted.stop):
                gaps.append(range(start, min(span.start, wanted.stop)))
            start = max(start, span.stop)
        return gaps

    def chunks(self, scenario: str, estimator: str) -> Iterator[Chunk]:
        for span, path in self.files(scenario, estimator).items():
            if (content := self.content(path)) is not None:
                yield Chunk.decode(scenario, estimator, span, content)
