"""Reading text as people save it, and writing it so that a crash leaves no half file."""

import codecs
import os
import tempfile
from pathlib import Path

from cpbatch.model.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {_cause(error)}.") from None
    encoding = _encoding_of(content)
    try:
        return content.decode(encoding).rstrip("\x1a\0")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        name = encoding.removesuffix("-sig").upper()
        raise InputError(
            f"{path} line {line}: this is not {name} text; save it as UTF-8."
        ) from None


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if len(content) > 1 and 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def write_text(path: Path, text: str) -> None:
    """The file is either as it was or whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    prepare_folder(path.parent)
    try:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {_cause(error)}.") from None
    finally:
        draft.unlink(missing_ok=True)


def prepare_folder(folder: Path) -> None:
    """Make the folder, and fail now if nothing can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else _cause(error)
        raise InputError(f"{folder}: cannot write to this folder: {cause}.") from None


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
