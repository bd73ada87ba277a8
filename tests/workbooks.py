"""The least of an .ods and an .xlsb workbook that the reader takes, for sheets that no spreadsheet would save."""

import struct
import zipfile


def ods_cell(text="1", times=1):
    repeated = f' table:number-columns-repeated="{times}"' if times > 1 else ""
    if not text:
        return f"<table:table-cell{repeated}/>"
    return f'<table:table-cell office:value-type="string"{repeated}><text:p>{text}</text:p></table:table-cell>'


def ods_row(cells, times=1):
    repeated = f' table:number-rows-repeated="{times}"' if times > 1 else ""
    return f"<table:table-row{repeated}>{cells}</table:table-row>"


def write_ods(path, rows):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        with archive.open("content.xml", "w") as content:
            content.write(b'<office:document-content><office:spreadsheet><table:table table:name="a">')
            for row in rows:
                content.write(row.encode())
            content.write(b"</table:table></office:spreadsheet></office:document-content>")


def _record(kind, body=b""):
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def write_xlsb(path, cells, last):
    """`cells` are the row and column, from 0, of each that holds a 1. `last` is that of the last formatted one."""
    sheet = _record(129) + _record(148, struct.pack("<4I", 0, last[0], 0, last[1])) + _record(145)
    for row, column in cells:
        sheet += _record(0, struct.pack("<I", row) + bytes(21)) + _record(5, struct.pack("<IId", column, 0, 1))
    sheet += _record(146) + _record(130)
    book = _record(131) + _record(156, bytes(8) + _wide("rId1") + _wide("a")) + _record(144) + _record(132)
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", book)
        archive.writestr("xl/_rels/workbook.bin.rels", link)
        archive.writestr("xl/worksheets/sheet1.bin", sheet)
