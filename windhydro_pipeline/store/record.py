"""The content of one partition, and its form as a Parquet file.

The file has a single row. Each table is a column that holds a list of rows, so DuckDB reads one with
`SELECT unnest(bids, recursive := true) FROM 'file.parquet'`. The header is in the file's metadata.
"""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from windhydro_pipeline.errors import WindhydroError

FORMAT_VERSION = 1

# waiting: data has not arrived. blocked: a step that it needs is not done.
Status = Literal["done", "waiting", "blocked", "failed"]


class Header(BaseModel, frozen=True):
    """How a step ended for a day. `error` is the class of what was raised, and `summary` is for people."""

    status: Status = "done"
    message: str = ""
    error: str = ""
    flags: tuple[str, ...] = ()
    summary: dict[str, Any] = {}
    # The names of what it wrote in the day's folder of orders.
    files: tuple[str, ...] = ()
    fingerprint: str = ""
    computed_at: str = ""


@dataclass(frozen=True, eq=False)
class Record:
    """`tables` go to the warehouse; `payload`, a tree of JSON values and float arrays, to later steps."""

    header: Header = field(default_factory=Header)
    tables: Mapping[str, pa.Table] = field(default_factory=dict)
    payload: Any = None


def encode(record: Record) -> bytes:
    """The record as the bytes of a Parquet file."""
    arrays: list[np.ndarray] = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(np.asarray(value, dtype=float))
        return {"$array": len(arrays) - 1, "shape": arrays[-1].shape}

    columns = {"_payload": pa.array([json.dumps(record.payload, default=set_aside)])}
    columns["_values"] = _as_one_list(pa.array(np.concatenate([np.empty(0), *(a.ravel() for a in arrays)])))
    for name, table in record.tables.items():
        if table.num_rows:
            columns[name] = _as_one_list(table.to_struct_array().combine_chunks())
    metadata = {
        "windhydro.format_version": str(FORMAT_VERSION),
        "windhydro.header": record.header.model_dump_json(),
    }
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.table(columns, metadata=metadata),
        sink,
        compression="zstd",
        use_dictionary=False,
        use_byte_stream_split=["_values.list.element"],
        write_statistics=False,
        write_page_checksum=True,
    )
    return sink.getvalue().to_pybytes()


def decode(source: bytes | Path, tables: Iterable[str] = (), *, payload: bool = False) -> Record:
    """Read the header, and of the rest only what is asked for."""
    content = source if isinstance(source, bytes) else source.read_bytes()
    where = "a stored partition" if isinstance(source, bytes) else str(source)
    try:
        file = _opened(content)
        metadata = file.metadata.metadata
        if int(metadata[b"windhydro.format_version"]) > FORMAT_VERSION:
            raise WindhydroError(f"{where} was written by a newer windhydro; upgrade to read it")
        present = set(file.schema_arrow.names)
        names = [name for name in tables if name in present]
        row = file.read(names, use_threads=False) if names else {}
        parts = _payload_parts(content) if payload else None
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise WindhydroError(f"{where} is damaged ({error}); delete it and run its day again") from None
    return Record(
        Header.model_validate_json(metadata[b"windhydro.header"]),
        {name: pa.Table.from_struct_array(row[name][0].values) for name in names},
        _payload(*parts) if parts else None,
    )


def _opened(content: bytes) -> pq.ParquetFile:
    return pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)


@lru_cache(maxsize=16)
def _payload_parts(content: bytes) -> tuple[str, np.ndarray]:
    """Several steps read the same scenarios. Each gets a tree and arrays of its own from these."""
    row = _opened(content).read(["_payload", "_values"], use_threads=False)
    return row["_payload"][0].as_py(), row["_values"][0].values.to_numpy()


def _payload(text: str, values: np.ndarray) -> Any:
    position = 0

    def restore(node: dict[str, Any]) -> Any:
        """Arrays are met in the order in which they were set aside."""
        nonlocal position
        if node.keys() != {"$array", "shape"}:
            return node
        start, position = position, position + math.prod(node["shape"])
        return values[start:position].reshape(node["shape"]).copy()

    return json.loads(text, object_hook=restore)


def _as_one_list(values: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays([0, len(values)], values)
