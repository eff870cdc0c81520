"""One workbook in each format. LibreOffice saved those in `workbooks/`, but cannot save .xlsb.

It counts dates from 1904, and has a caption, a merged recipe, a hidden row and formulas.
"""

import logging
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest

import cpbatch
from cpbatch import InputError
from tests.io.test_any_input import SEEDS, fuzz

SUFFIXES = ["xlsx", "xls", "ods", "xlsb"]
MARCH_2 = 44621  # 2026-03-02, counted from 1904.
DATE, CLOCK, LENGTH = 1, 2, 3  # Styles.
NOT_AVAILABLE, DIVISION_BY_ZERO = b"\x2a", b"\x07"
SHEETS = {
    "Lots": [
        ["Lots"],
        ["Lot", "Recipe", "Duration", "Ready", "Ready time", "Due", "Remark"],
        [
            *("007", "Öl  ox", (1.5 / 24, CLOCK), (MARCH_2, DATE), (0.25, CLOCK)),
            *((MARCH_2 + 1.5, DATE), NOT_AVAILABLE),
        ],
        ["B", None, (1.5, LENGTH), (MARCH_2, DATE), (7.5 / 24, CLOCK), (MARCH_2 + 2.25, 0)],
    ],
    "Tools": [
        ["Tool", "Max lots", "Mix recipes", "Power (kW)", "Spare"],
        ["F1", (2, 0), "yes", (60.5, 0), DIVISION_BY_ZERO],
    ],
    "Old": [["x"]],
}


def record(kind, body=b""):
    def groups(number):
        return bytes([number] if number < 128 else [number & 127 | 128, number >> 7])

    return groups(kind) + groups(len(body)) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def cell_record(column, cell):
    if isinstance(cell, tuple):
        return record(5, struct.pack("<IId", column, cell[1], cell[0]))
    kind, body = (3, cell) if isinstance(cell, bytes) else (6, wide(cell))
    return record(kind, struct.pack("<II", column, 0) + body)


def write_xlsb(path, last_row=b""):
    """By [MS-XLSB]. Row 4 of each sheet is hidden, and B3:B4 is merged."""
    book = record(131) + record(153, struct.pack("<II", 1, 0) + wide("")) + record(143)
    links = ""
    with zipfile.ZipFile(path, "w") as package:
        for number, (title, rows) in enumerate(SHEETS.items(), 1):
            book += record(156, struct.pack("<II", 0, number) + wide(f"r{number}") + wide(title))
            links += f'<Relationship Id="r{number}" Target="worksheets/sheet{number}.bin"/>'
            sheet = record(129) + record(148, struct.pack("<4I", 0, 3, 0, 6)) + record(145)
            for row, cells in enumerate(rows):
                sheet += record(0, struct.pack("<I7xB5x", row, 0x10 * (row == 3)))
                sheet += b"".join(cell_record(*pair) for pair in enumerate(cells) if pair[1])
            sheet += last_row + record(146) + record(176, struct.pack("<4I", 2, 3, 1, 1))
            package.writestr(f"xl/worksheets/sheet{number}.bin", sheet + record(130))
        styles = [record(47, struct.pack("<HH12x", 0, form)) for form in (0, 22, 20, 46)]
        package.writestr("xl/styles.bin", record(617, struct.pack("<I", 4)) + b"".join(styles))
        package.writestr("xl/workbook.bin", book + record(144) + record(157, bytes(26)))
        package.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
    return path


@pytest.fixture(params=SUFFIXES)
def workbook(request, tmp_path):
    if request.param == "xlsb":
        return write_xlsb(tmp_path / "area.xlsb")
    return Path(__file__).parent / "workbooks" / f"area.{request.param}"


def rewritten(source, target, part, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if part in name else old.read(name))
    return target


def test_each_format_keeps_every_value(workbook, caplog):
    caplog.set_level(logging.INFO)
    assert cpbatch.read(workbook).to_dict() == {
        "format": 1,
        "clock": {"start": "2026-03-02T06:00:00", "period_minutes": 90},
        "machines": [{"name": "F1", "max_jobs": 2, "mix_families": True, "power": 60.5}],
        "jobs": [
            {"name": "007", "family": "Öl  ox", "duration": 1, "due": 20},
            {"name": "B", "family": "Öl  ox", "duration": 24, "release": 1, "due": 32},
        ],
    }
    for note in ("sheets not used: Old", "Hidden rows are read too: 4", "1 (above the header)"):
        assert note in caplog.text


def test_error_cell_is_a_fault_in_a_column_that_is_read(workbook):
    with pytest.raises(InputError) as caught:
        cpbatch.read(workbook, column={"jobs.deadline": "Remark", "machines.idle_power": "Spare"})
    lots, tools = str(caught.value).splitlines()
    assert 'sheet "Lots" row 3, column "Remark": "#N/A" is a spreadsheet error' in lots
    assert 'sheet "Tools" row 2, column "Spare": "#DIV/0!" is a spreadsheet error' in tools


@pytest.mark.parametrize("stored", [b"<v></v>", b"<v>0</v>"], ids=["nothing", "placeholder"])
def test_formula_without_a_value_is_named(stored, tmp_path):
    book = openpyxl.Workbook()
    for title, rows in {
        "jobs": [["Lot", "Duration"], ["A", 1]],
        "machines": [["Tool", "Max lots", "Power"], ["F", 1, "=50+10"]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")

    def store(xml):
        before, _, after = xml.partition(b"</f>")
        return before + b"</f>" + stored + after[after.index(b"</c>") :] if after else xml

    path = rewritten(tmp_path / "a.xlsx", tmp_path / "b.xlsx", "worksheets/", store)
    with pytest.raises(InputError, match=r'row 2, column "Power": "=50\+10" is a formula without'):
        cpbatch.read(path)


def test_weight_whose_format_shows_kg_is_the_size(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Lot", "Duration", "Weight"])
    book.active.append(["A", 1, 850])
    book.active["C2"].number_format = '#,##0 "kg"'
    book.save(tmp_path / "jobs.xlsx")
    (tmp_path / "machines.csv").write_text("Tool,Capacity (t)\nF,1\n")
    problem = cpbatch.read(tmp_path)
    assert (problem.jobs[0].size, problem.machines[0].capacity) == (850, 1000)


def test_text_that_is_named_xls_is_read_as_text(tmp_path):
    (tmp_path / "jobs.xls").write_text("Lot\tDuration\nA\t3\n", "utf-16")
    (tmp_path / "machines.csv").write_text("Tool,Max lots\nF,1\n")
    assert cpbatch.read(tmp_path).jobs[0].duration == 3
    (tmp_path / "jobs.xls").write_text("<html><table><tr><td>Lot</td></tr></table></html>")
    with pytest.raises(InputError, match=r"save it as \.xlsx or as CSV"):
        cpbatch.read(tmp_path)


def test_small_file_that_describes_a_vast_sheet_is_refused(tmp_path):
    folder, far_cell = Path(__file__).parent / "workbooks", record(0, struct.pack("<I13x", 10**6))
    repeated = b'<table:table-row table:number-rows-repeated="999999999" '
    for path in (
        write_xlsb(tmp_path / "a.xlsb", far_cell + cell_record(16_000, "x")),
        rewritten(
            folder / "area.ods",
            tmp_path / "a.ods",
            "content.xml",
            lambda xml: xml.replace(b"<table:table-row ", repeated, 1),
        ),
        rewritten(
            folder / "area.xlsx",
            tmp_path / "a.xlsx",
            "sheet1.xml",
            lambda xml: xml.replace(b"B3:B4", b"B3:XFD1048576"),
        ),
    ):
        with pytest.raises(InputError, match="over 10,000,000 cells"):
            cpbatch.read(path)


def test_merged_range_without_columns_is_passed_over(tmp_path):
    path = write_xlsb(tmp_path / "a.xlsb", record(176, struct.pack("<4I", 2, 2**31, 1, 0)))
    assert len(cpbatch.read(path).jobs) == 2


def test_damaged_workbook(workbook, tmp_path):
    """Inside the zip container, whose checksums would otherwise catch every change."""
    path, part = tmp_path / f"damaged{workbook.suffix}", {".ods": "content"}.get(workbook.suffix)

    def attempt(_, rng):
        def damage(content):
            offset = rng.randrange(len(content))
            return content[:offset] + bytes([rng.choice(b"019AZ\xff")]) + content[offset + 1 :]

        if workbook.suffix == ".xls":
            path.write_bytes(damage(workbook.read_bytes()))
        else:
            rewritten(workbook, path, part or "sheet1", damage)
        cpbatch.read(path)

    fuzz(SEEDS[::4], attempt)
