"""Tables out, as CSV, a workbook or Parquet. Text stays text, and every file appears whole or not at all."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from laserlife.errors import InputError
from laserlife.files.grid import FORMULA, parquet_module

Chunks = Iterable[pd.DataFrame]
"""One table in parts, of which there is at least one."""

_SHEET_ROWS = 1_048_576


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Close it, or choose another place with --out."
        ) from None


def write_csv(path: Path, chunks: Chunks) -> int:
    """Returns the number of rows. Excel needs the byte-order mark to see that it is UTF-8."""
    rows = 0
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        for k, chunk in enumerate(chunks):
            _as_text(chunk, _guarded).to_csv(file, index=False, header=k == 0, lineterminator="\r\n")
            rows += len(chunk)
    return rows


def write_parquet(path: Path, chunks: Chunks) -> int:
    parquet, rows, writer = parquet_module(), 0, None
    import pyarrow

    with replacing(path) as partial:
        for chunk in chunks:
            table = pyarrow.Table.from_pandas(chunk, preserve_index=False)
            writer = writer or parquet.ParquetWriter(partial, table.schema)
            writer.write_table(table)
            rows += len(chunk)
        if writer:
            writer.close()
    return rows


def write_workbook(path: Path, sheets: Mapping[str, Chunks]) -> dict[str, int]:
    import xlsxwriter

    counts = {}
    plain = dict.fromkeys(("strings_to_formulas", "strings_to_urls"), False) | {"constant_memory": True}
    with replacing(path) as partial, partial.open("wb") as file, xlsxwriter.Workbook(file, plain) as book:
        for name, chunks in sheets.items():
            sheet, row = book.add_worksheet(name), 0
            sheet.freeze_panes(1, 0)
            for chunk in chunks:
                if row == 0:
                    sheet.set_column(0, len(chunk.columns), 15)
                    sheet.write_row(0, 0, list(chunk.columns), book.add_format({"bold": True}))
                if row + len(chunk) >= _SHEET_ROWS:
                    raise InputError(
                        f"The table '{name}' has more rows than a sheet holds. Use --format csv or parquet, or choose"
                        " others with --table."
                    )
                for values in _as_text(chunk, str).itertuples(index=False):
                    row += 1
                    for column, value in enumerate(values):
                        _write_cell(sheet, row, column, value)
            counts[name] = row
    return counts


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, str):
        sheet.write_string(row, column, value)
    elif not pd.isna(value) and abs(value) != float("inf"):
        sheet.write_number(row, column, value)


def _guarded(text: str) -> str:
    """A spreadsheet would run it. Our reader takes the apostrophe off again."""
    return f"'{text}" if FORMULA.match(text) else text


def _as_text(chunk: pd.DataFrame, convert: Callable[[str], str]) -> pd.DataFrame:
    columns = {}
    for name, column in chunk.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            columns[name] = column.dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        elif not pd.api.types.is_numeric_dtype(column):
            columns[name] = column.map({text: convert(text) for text in column.dropna().unique()})
    return chunk.assign(**columns)
