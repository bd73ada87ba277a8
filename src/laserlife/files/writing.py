"""Writes tables as CSV, a workbook or Parquet. Text stays text, and every file appears whole or not at all."""

import math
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

_MOST_SHEET_ROWS = 1_048_576
_MOST_CELL_CHARACTERS = 32_767
_COLUMN_WIDTH = 15
_WORKBOOK_OPTIONS = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path to write to, which takes the place of `path` if no error is raised."""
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
    """Writes one table, and returns its number of rows."""
    rows = 0
    # Excel needs the byte-order mark to see that it is UTF-8.
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        for number, chunk in enumerate(chunks):
            _as_text(chunk, _with_formula_guard).to_csv(file, index=False, header=number == 0, lineterminator="\r\n")
            rows += len(chunk)
    return rows


def write_parquet(path: Path, chunks: Chunks) -> int:
    """Writes one table, and returns its number of rows."""
    parquet = parquet_module()
    import pyarrow

    rows = 0
    writer = None
    with replacing(path) as partial:
        for chunk in chunks:
            table = pyarrow.Table.from_pandas(chunk, preserve_index=False)
            if writer is None:
                writer = parquet.ParquetWriter(partial, table.schema)
            writer.write_table(table)
            rows += len(chunk)
        if writer is not None:
            writer.close()
    return rows


def write_workbook(path: Path, sheets: Mapping[str, Chunks]) -> dict[str, int]:
    """Writes each table to a sheet of its name, and returns the number of rows of each."""
    import xlsxwriter

    with replacing(path) as partial, partial.open("wb") as file, xlsxwriter.Workbook(file, _WORKBOOK_OPTIONS) as book:
        return {name: _write_sheet(book, name, chunks) for name, chunks in sheets.items()}


def _write_sheet(book: Any, name: str, chunks: Chunks) -> int:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(row=1, col=0)
    row = 0
    for chunk in chunks:
        if row == 0:
            sheet.set_column(first_col=0, last_col=len(chunk.columns), width=_COLUMN_WIDTH)
            sheet.write_row(row=0, col=0, data=list(chunk.columns), cell_format=book.add_format({"bold": True}))
        if row + len(chunk) >= _MOST_SHEET_ROWS:
            raise InputError(
                f"The table '{name}' has more rows than a sheet holds. Use --format csv or parquet, or choose"
                " others with --table."
            )
        for values in _as_text(chunk, str).itertuples(index=False):
            row += 1
            for column, value in enumerate(values):
                _write_cell(sheet, row, column, value)
    return row


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """Leaves the cell empty for a missing or infinite number, which a workbook cannot hold."""
    if isinstance(value, str):
        if len(value) > _MOST_CELL_CHARACTERS:
            raise InputError(
                f"The table '{sheet.name}' has a text of {len(value):,} characters in row {row:,}, and a workbook's"
                f" cell holds {_MOST_CELL_CHARACTERS:,}. Use --format csv or parquet, or choose others with --table."
            )
        sheet.write_string(row, column, value)
    elif not pd.isna(value) and not math.isinf(value):
        sheet.write_number(row, column, value)


def _with_formula_guard(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run. `read_grid` takes it off again."""
    return f"'{text}" if FORMULA.match(text) else text


def _as_text(chunk: pd.DataFrame, convert: Callable[[str], str]) -> pd.DataFrame:
    """Writes times in ISO 8601, and passes all else that is no number through `convert`."""
    columns = {}
    for name, column in chunk.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            columns[name] = column.dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        elif not pd.api.types.is_numeric_dtype(column):
            columns[name] = column.map({text: convert(text) for text in column.dropna().unique()})
    return chunk.assign(**columns)
