"""Gives `laserlife life` files past each limit of docs/files.md, with 1 GB of address space, and times the refusal.

Linux only. Words on the command line choose the cases whose names have one of them.
"""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import xlsxwriter
from pyarrow import parquet
from xlsxwriter.utility import xl_col_to_name

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from workbooks import ods_cell, ods_row, write_ods, write_xlsb

CAP_BYTES = 10**9
MOST_S = 5
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
# A small parent starts the command, since a child's peak begins at its parent's size.
CAPPED = f"""
import resource, subprocess, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({CAP_BYTES}, {CAP_BYTES}))
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(code, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3)
"""


def text(path, separator, rows, columns, cell="1", first=0, last=0, encoding="utf-8"):
    """`first` and `last` are the widths of a header and of a last row."""
    header = separator.join(["name"] * (first or columns)) + "\n"
    row = separator.join([cell] * columns) + "\n"
    ending = separator.join([cell] * last)
    path.write_bytes((header + row * rows + ending).encode(encoding))


def workbook(path, rows, columns, far=None, shared=""):
    """Writes the XML itself, which is many times faster than a library. The sheet does not state its size."""
    empty = io.BytesIO()
    with xlsxwriter.Workbook(empty) as book:
        book.add_worksheet().write_string(0, 0, shared or "name")
    kind = ' t="s"' if shared else ""
    cells = "".join(f'<c r="{xl_col_to_name(column)}#"{kind}><v>0</v></c>' for column in range(columns))
    row = f'<row r="#">{cells}</row>'.encode()
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in source.namelist():
            if not name.endswith("sheet1.xml"):
                archive.writestr(name, source.read(name))
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.write(b"<worksheet><sheetData>")
            for number in range(1, rows + 1):
                sheet.write(row.replace(b"#", b"%d" % number))
            if far:
                sheet.write(f'<row><c r="{far}"><v>1</v></c></row>'.encode())
            sheet.write(b"</sheetData></worksheet>")


def columns_of(path, make_column, count=1, **options):
    column = make_column()
    table = pa.table({f"c{number}": column for number in range(count)})
    parquet.write_table(table, path, compression="zstd", store_schema=False, **options)


def repeated(characters, rows):
    return pa.DictionaryArray.from_arrays(np.zeros(rows, "int32"), ["x" * characters])


def in_blocks(characters, rows):
    return pa.chunked_array([pa.array(["x" * characters] * 100)] * (rows // 100))


def one_list(values):
    return pa.ListArray.from_arrays([0, len(values)], values)


def cases():
    yield "text, 257 MB", partial(text, separator=",", rows=2**20, columns=1, cell="1" * 256)
    for name, separator in SEPARATORS.items():
        write = partial(text, separator=separator)
        yield f"{name}, long", partial(write, rows=5_000_001, columns=5, cell="1.2345678")
        yield f"{name}, wide", partial(write, rows=100, columns=1_000_000)
        yield f"{name}, one line", partial(write, rows=1, columns=120_000_000, first=1)
        yield f"{name}, dense", partial(write, rows=4_900_000, columns=9, cell="1.23")
        yield f"{name}, sparse under a wide header", partial(write, rows=4_900_000, columns=2, first=9)
        yield f"{name}, wide in its last row", partial(write, rows=4_900_000, columns=8, cell="1.234", last=9)
    yield "text, UTF-16", partial(text, separator="\t", rows=4_900_000, columns=9, encoding="utf-16")
    yield "text, cp1252", partial(text, separator=";", rows=4_900_000, columns=9, cell="85°C", encoding="cp1252")
    yield "text, 4-byte characters", partial(text, separator=",", rows=2_000_000, columns=21, cell="1\U0001f600")
    yield "xlsx, long", partial(workbook, rows=5_000_001, columns=1)
    yield "xlsx, wide", partial(workbook, rows=500, columns=16_384, far="A2500")
    yield "xlsx, one far cell", partial(workbook, rows=2, columns=2, far="XFD1048576")
    yield "xlsx, one cell just too far", partial(workbook, rows=2, columns=2, far="AO1000000")
    yield "xlsx, a far cell after 1,000 MB", partial(workbook, rows=1_000_000, columns=35, far="AO1000001")
    yield "xlsx, unpacks to 1.1 GB", partial(workbook, rows=1_000_000, columns=40)
    yield "xlsx, one text repeated to 32 GB", partial(workbook, rows=1_000_000, columns=1, shared="x" * 32_000)
    one = ods_row(ods_cell())
    yield "ods, long", partial(write_ods, rows=[one * 1000] * 5_001)
    yield "ods, repeated", partial(write_ods, rows=[ods_row(ods_cell(times=900), times=100_000)])
    far = ods_row(ods_cell("", times=40) + ods_cell())
    yield "ods, a far cell after a million rows", partial(write_ods, rows=[*[one * 1000] * 1000, far])
    yield "ods, one text repeated to 32 GB", partial(write_ods, rows=[ods_row(ods_cell("x" * 32_000), times=10**6)])
    corner = (1_048_575, 16_383)
    yield "xlsb, one far cell", partial(write_xlsb, cells=[(0, 0), corner], last=corner)
    yield "Parquet, long", partial(columns_of, make_column=lambda: np.zeros(5_000_001))
    yield "Parquet, wide", partial(columns_of, make_column=lambda: np.zeros(1_000), count=40_001)
    yield "Parquet, sparse", partial(columns_of, make_column=lambda: pa.nulls(1_000_000, pa.float64()), count=41)
    yield "Parquet, one long list", partial(columns_of, make_column=lambda: one_list(np.zeros(40_000_001, "int8")))
    yield "Parquet, one text repeated to 20 GB", partial(columns_of, make_column=lambda: repeated(20_000, 10**6))
    yield "Parquet, the same in a list", partial(columns_of, make_column=lambda: one_list(repeated(20_000, 10**6)))
    yield "Parquet, many short texts", partial(columns_of, make_column=lambda: repeated(28, 4_900_000), count=8)
    yield "Parquet, many columns of text", partial(columns_of, make_column=lambda: repeated(600, 1_000), count=2_000)
    plain = partial(columns_of, make_column=lambda: in_blocks(20_000, 60_000), use_dictionary=False)
    yield "Parquet, plain text of 1.2 GB", plain
    yield "Parquet, the same by prefix", partial(plain, column_encoding="DELTA_BYTE_ARRAY")


def refusal(path):
    """Returns whether it was refused for its size, the seconds and the peak memory in MB."""
    words = [sys.executable, "-S", "-c", CAPPED, sys.executable, "-m", "laserlife", "life", path]
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    code, seconds, peak_mb = map(float, done.stdout.split())
    refused = code == 2 and "the most that is read" in done.stderr
    if not refused:
        print(done.stderr[-500:], file=sys.stderr)
    return refused, seconds, peak_mb


def main(chosen):
    missed = 0
    print("| File | Size, MB | Seconds | Memory, MB | Result |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        for name, write in cases():
            if chosen and not any(word in name for word in chosen):
                continue
            write(path)
            refused, seconds, peak_mb = refusal(path)
            met = refused and seconds <= MOST_S
            missed += not met
            result = "refused" if met else "**missed**"
            print(
                f"| {name} | {path.stat().st_size / 2**20:.3g} | {seconds:.1f} | {peak_mb:.0f} | {result} |", flush=True
            )
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) > 0)
