"""Reading a workbook of any format, which its content tells: exports are often misnamed."""

import zipfile
from pathlib import Path

from cpbatch.io.text import cause_of, read_bytes
from cpbatch.io.workbooks import ods, xls, xlsb, xlsx
from cpbatch.io.workbooks.grid import Workbook
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_UNPACKED_BYTES

_XLS_SIGNATURE, _ZIP_SIGNATURE = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


def read_grids(path: Path) -> Workbook:
    workbook = Workbook(path)
    try:
        if _first_bytes(path).startswith(_XLS_SIGNATURE):
            xls.read_xls(workbook, read_bytes(path))
        else:
            _read_package(workbook)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A damaged workbook fails in many ways, a panic in Rust among them.
        cause = "this is not a workbook, or it is damaged or has a password"
        raise InputError(f"{path}: {cause}; save it as .xlsx or as CSV.") from None
    if not workbook.grids:
        raise InputError(f"{path}: it has no worksheet.")
    return workbook


def is_plain_text(path: Path) -> bool:
    """Neither a workbook nor markup, going by its first bytes."""
    start = _first_bytes(path)
    is_markup = start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"<", b"MIME"))
    return not is_markup and not start.startswith((_XLS_SIGNATURE, _ZIP_SIGNATURE))


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(64)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {cause_of(error)}.") from None


def _read_package(workbook: Workbook) -> None:
    with zipfile.ZipFile(workbook.path) as package:
        if sum(member.file_size for member in package.infolist()) > MAX_UNPACKED_BYTES:
            megabytes = MAX_UNPACKED_BYTES // 10**6
            raise InputError(f"{workbook.path}: it unpacks to over {megabytes} MB.")
        if ods.MAIN_PART in package.namelist():
            ods.read_ods(workbook, package)
        elif xlsb.MAIN_PART in package.namelist():
            xlsb.read_xlsb(workbook, package)
        else:
            xlsx.read_xlsx(workbook, package)
