"""Measures a Parquet file without unpacking it. It stores a repeated text once, so 7 KB can hold 20 GB."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from laserlife.files import limits

_BATCH_BYTES = 64 * 2**20
_FEWEST_BATCH_ROWS = 16
_MOST_BATCH_ROWS = 65_536
_BY_PREFIX = "DELTA_BYTE_ARRAY"
"""Stores only how each text differs from the last, and cannot be read as a dictionary."""


def check_parquet_size(path: Path, data: bytes) -> None:
    """Refuses a file that is past the limits."""
    from pyarrow import parquet

    metadata = parquet.read_metadata(io.BytesIO(data))
    limits.check_shape(path, metadata.num_rows, metadata.num_columns)
    values = 0
    size_bytes = 0
    repeating: dict[str, list[Any]] = {}
    for column, chunk in _chunks(metadata):
        values += chunk.num_values
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            size_bytes += chunk.num_values * column.length
        elif column.physical_type == "BYTE_ARRAY" and (chunk.has_dictionary_page or _BY_PREFIX in chunk.encodings):
            repeating.setdefault(column.path, []).append(chunk)
        else:
            size_bytes += chunk.total_uncompressed_size
    if values > limits.MOST_CELLS:
        raise limits.too_many_cells(path, f"with its lists it has {values:,} values")
    stored_bytes = sum(chunk.total_uncompressed_size for chunks in repeating.values() for chunk in chunks)
    limits.check_unpacked(path, size_bytes + stored_bytes)
    for batch in _batches(data, metadata, repeating):
        size_bytes += sum(map(_unpacked_bytes, batch.columns))
        limits.check_unpacked(path, size_bytes)


def _chunks(metadata: Any) -> Iterator[tuple[Any, Any]]:
    """Yields each column's description with each of the parts in which it is stored."""
    columns = list(metadata.schema)
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for number, column in enumerate(columns):
            yield column, group.column(number)


def _batches(data: bytes, metadata: Any, columns: dict[str, list[Any]]) -> Iterator[Any]:
    """Reads each column of text as a dictionary and its uses, or else few enough rows at a time to fit in memory."""
    from pyarrow import parquet

    by_prefix = {name for name, chunks in columns.items() if any(_BY_PREFIX in chunk.encodings for chunk in chunks)}
    file = parquet.ParquetFile(io.BytesIO(data), metadata=metadata, read_dictionary=list(columns.keys() - by_prefix))
    for name, chunks in columns.items():
        rows = _MOST_BATCH_ROWS
        if name in by_prefix:
            longest_possible = max(chunk.total_uncompressed_size for chunk in chunks)
            rows = max(_BATCH_BYTES // max(longest_possible, 1), _FEWEST_BATCH_ROWS)
        # Dictionaries within lists cannot be read across groups.
        for group in range(metadata.num_row_groups):
            yield from file.iter_batches(rows, row_groups=[group], columns=[name], use_threads=False)


def _unpacked_bytes(array: Any) -> int:
    from pyarrow import ExtensionArray, compute, types

    if isinstance(array, ExtensionArray):
        return _unpacked_bytes(array.storage)
    if types.is_struct(array.type):
        return sum(map(_unpacked_bytes, array.flatten()))
    if types.is_nested(array.type):
        return _unpacked_bytes(array.values)
    if not types.is_dictionary(array.type):
        return array.nbytes
    lengths = compute.binary_length(array.dictionary).take(array.indices)
    return compute.sum(lengths).as_py() or 0
