"""A chunk of results, and the Parquet that holds it: a row for each estimand and replicate, estimand by estimand."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from simtest.arrays import Array
from simtest.methods.estimates import NUMBERS, STATUS_NAMES, Estimates, Status

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass
class Chunk:
    """One estimator's results on consecutive replicates of one scenario. ``truth`` is shaped like the estimates."""

    scenario: str
    estimator: str
    replicates: range
    estimates: Estimates
    truth: Array

    def encode(self) -> bytes:
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = self._columns()
        table = pa.Table.from_arrays(list(columns.values()), list(columns))
        sink = pa.BufferOutputStream()
        texts = ["scenario", "estimator", "estimand", "status", "message"]
        pq.write_table(
            table, sink, compression="snappy", use_dictionary=texts, write_statistics=False, store_schema=False
        )
        return sink.getvalue().to_pybytes()

    def _columns(self) -> "dict[str, pa.Array]":
        import pyarrow as pa

        estimates = self.estimates
        n_replicates = len(self.replicates)
        n_estimands = len(estimates.names)
        all_the_same = np.zeros(n_replicates * n_estimands)
        replicates = np.array(self.replicates, dtype=np.int32)
        code_of_message = {message: code for code, message in enumerate(dict.fromkeys(estimates.message))}
        message_codes = [code_of_message[message] for message in estimates.message]
        return {
            "scenario": _text_column(all_the_same, [self.scenario]),
            "estimator": _text_column(all_the_same, [self.estimator]),
            "replicate": _number_column(np.tile(replicates, n_estimands), pa.int32()),
            "estimand": _text_column(np.arange(n_estimands).repeat(n_replicates), estimates.names),
            "truth": _number_column(self.truth.T, pa.float64()),
            **{name: _number_column(getattr(estimates, name).T, pa.float64()) for name in NUMBERS},
            "status": _text_column(estimates.status.T, STATUS_NAMES.tolist()),
            "message": _text_column(np.tile(message_codes, n_estimands), list(code_of_message)),
        }

    @classmethod
    def decode(cls, scenario: str, estimator: str, replicates: range, content: bytes) -> "Chunk":
        import pyarrow as pa
        import pyarrow.parquet as pq

        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=["estimand", "status", "message"])
        table = file.read(["estimand", "truth", *NUMBERS, "status", "message"], use_threads=False)

        def by_replicate_and_estimand(column: "pa.Array") -> Array:
            return column.to_numpy().reshape(-1, len(replicates)).T

        def codes_and_labels(name: str) -> tuple[Array, list[str]]:
            column = table[name].combine_chunks()
            return by_replicate_and_estimand(column.indices), column.dictionary.to_pylist()

        estimand_codes, estimands = codes_and_labels("estimand")
        status_codes, statuses = codes_and_labels("status")
        message_codes, messages = codes_and_labels("message")
        estimates = Estimates(
            names=[estimands[code] for code in estimand_codes[0]],
            **{name: by_replicate_and_estimand(table[name]) for name in NUMBERS},
            status=np.array([Status[status] for status in statuses], dtype=np.int8)[status_codes],
            message=[messages[code] for code in message_codes[:, 0]],
        )
        return cls(scenario, estimator, replicates, estimates, by_replicate_and_estimand(table["truth"]))


def _number_column(values: Array, kind: "pa.DataType") -> "pa.Array":
    """Made from the buffer, since pyarrow's usual way would import pandas into every worker."""
    import pyarrow as pa

    return pa.Array.from_buffers(kind, values.size, [None, pa.py_buffer(np.ascontiguousarray(values))])


def _text_column(codes: Array, labels: list[str]) -> "pa.Array":
    """Each code is a position in ``labels``."""
    import pyarrow as pa

    encoded = [label.encode(errors="replace") for label in labels]
    offsets = np.cumsum([0, *map(len, encoded)]).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    words = pa.Array.from_buffers(pa.string(), len(labels), buffers)
    return pa.DictionaryArray.from_arrays(_number_column(codes.astype(np.int32), pa.int32()), words)
