"""Reading text as people save it, and writing it so that a crash leaves no half file."""

import codecs
import logging
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_BYTES
from cpbatch.runtime.atomic import write_atomically

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, fallback: str | None = None) -> str:
    """What is not Unicode is read in the `fallback` encoding, which may be "guess"."""
    try:
        size = path.stat().st_size  # It is 0 for a pipe.
        with path.open("rb") as file:
            content = file.read((size or MAX_BYTES) + 1) if size <= MAX_BYTES else b""
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {cause_of(error)}.") from None
    if max(size, len(content)) > MAX_BYTES:
        raise InputError(f"{path}: it is larger than {MAX_BYTES // 10**6} MB.")
    encoding = _encoding_of(content)
    try:
        return content.decode(encoding).rstrip("\x1a\0")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
    if fallback and encoding == "utf-8-sig":
        encoding = _code_page(content) if fallback == "guess" else fallback
        with suppress(ValueError, LookupError):
            text = content.decode(encoding).rstrip("\x1a\0")
            if fallback == "guess":
                log.info(
                    "%s is not UTF-8, and was read as %s; --encoding changes that.", path, encoding
                )
            return text
    name = encoding.removesuffix("-sig").upper()
    raise InputError(f"{path} line {line}: this is not {name} text; save it as UTF-8.")


def _code_page(content: bytes) -> str:
    """Western text has its few accents among plain letters, and is too short to detect reliably."""
    from charset_normalizer import from_bytes

    guess = from_bytes(content).best() if re.search(rb"[\x80-\xff]{3}", content) else None
    return guess.encoding if guess else "cp1252"


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if len(content) > 1 and 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_bytes(path: Path, content: bytes) -> None:
    """The file is either as it was or whole."""
    prepare_folder(path.parent)
    try:
        write_atomically(path, content)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot write it: {cause_of(error)}.") from None


def prepare_folder(folder: Path) -> None:
    """Make the folder, and fail now if nothing can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, ValueError) as error:
        cause = "it is a file" if folder.is_file() else cause_of(error)
        raise InputError(f"{folder}: cannot write to this folder: {cause}.") from None


def cause_of(error: Exception) -> str:
    """A name that no file can have raises `ValueError`."""
    return (getattr(error, "strerror", None) or str(error)).lower()
