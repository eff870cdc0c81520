"""Reading text in whatever encoding it was saved, and writing files atomically.

Unicode encodings are recognised from a file's first bytes. For CSV files, which Excel saves in the
system's code page, the caller may allow a fallback. Every failure is an `InputError` that names the
file.
"""

import codecs
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from cpbatch.io.notes import note
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_BYTES
from cpbatch.runtime.atomic import write_atomically
from cpbatch.runtime.context import set_within

GUESS_ENCODING = "guess"

_UTF8 = "utf-8-sig"  # With or without a byte-order mark.
_BYTE_ORDER_MARKS = (  # UTF-32 comes first, since its mark can begin with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_PADDING = "\x1a\0"  # Old programs end a file with Ctrl-Z or with zeros.

_written: ContextVar[list[Path] | None] = ContextVar("written", default=None)


class FileInUseError(InputError):
    """A file cannot be replaced. Windows refuses that while a program such as Excel has it open."""


def read_text(path: Path, fallback_encoding: str | None = None) -> str:
    """A file that is not Unicode is read in the fallback, which may be `GUESS_ENCODING`."""
    content = read_bytes(path)
    encoding = _unicode_encoding(content)
    try:
        return content.decode(encoding).rstrip(_END_PADDING)
    except UnicodeDecodeError as error:
        bad_line = content[: error.start].count(b"\n") + 1
    if fallback_encoding and encoding == _UTF8:
        is_guess = fallback_encoding == GUESS_ENCODING
        encoding = _guess_code_page(content) if is_guess else fallback_encoding
        with suppress(ValueError, LookupError):
            text = content.decode(encoding).rstrip(_END_PADDING)
            if is_guess:
                note(f"{path} is not UTF-8, and was read as {encoding}; --encoding changes that.")
            return text
    name = encoding.removesuffix("-sig").upper()
    raise InputError(f"{path} line {bad_line}: this is not {name} text; save it as UTF-8.")


def read_bytes(path: Path) -> bytes:
    """Refuses a file over the size limit without loading it."""
    try:
        size = path.stat().st_size  # It is 0 for a pipe, which is read to just past the limit.
        with path.open("rb") as file:
            content = file.read((size or MAX_BYTES) + 1) if size <= MAX_BYTES else b""
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {cause_of(error)}.") from None
    if max(size, len(content)) > MAX_BYTES:
        raise InputError(f"{path}: it is larger than {MAX_BYTES // 10**6} MB.")
    return content


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in an ASCII first character.
    if len(content) > 1 and 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return _UTF8


def _guess_code_page(content: bytes) -> str:
    """Windows' Western code page, unless three non-ASCII bytes in a row suggest another script.

    Western text has only single accents among plain letters: too few for statistical detection.
    """
    from charset_normalizer import from_bytes

    guess = from_bytes(content).best() if re.search(rb"[\x80-\xff]{3}", content) else None
    return guess.encoding if guess else "cp1252"


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def for_excel(csv_text: str) -> str:
    """With a byte-order mark, without which Excel reads a file in the system's code page.

    Plain ASCII gets none: it is the same in every code page, and not every program expects a mark.
    """
    return csv_text if csv_text.isascii() else "\ufeff" + csv_text


def write_bytes(path: Path, content: bytes) -> None:
    """After a crash, the file is either unchanged or complete."""
    prepare_folder(path.parent)
    try:
        write_atomically(path, content)
    except (OSError, ValueError) as error:
        if isinstance(error, PermissionError) and path.is_file():
            raise FileInUseError(
                f"{path}: cannot replace it: it is open in another program, or read-only. "
                "Close it, and try again."
            ) from None
        raise InputError(f"{path}: cannot write it: {cause_of(error)}.") from None
    if (written := _written.get()) is not None:
        written.append(path)


def write_each(writes: Iterable[Callable[[], object]]) -> None:
    """Try them all, so that one open file costs no other. The error has a line for each failure."""
    faults = []
    for write in writes:
        try:
            write()
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))


def recording_writes() -> AbstractContextManager[list[Path]]:
    """The files that this thread writes in the block."""
    return set_within(_written, [])


def prepare_folder(folder: Path) -> None:
    """Make the folder, and fail now if nothing can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, ValueError) as error:
        cause = "it is a file" if folder.is_file() else cause_of(error)
        raise InputError(f"{folder}: cannot write to this folder: {cause}.") from None


def cause_of(error: Exception) -> str:
    """The words of an `OSError`, or of the `ValueError` that an impossible file name raises."""
    return (getattr(error, "strerror", None) or str(error)).lower()


@contextmanager
def prefixing_errors(place: Path | str) -> Iterator[None]:
    """Put the place, usually a file's name, before each line of an `InputError` from the block."""
    try:
        yield
    except InputError as error:
        lines = (f"{place}: {line}" for line in str(error).splitlines())
        raise InputError("\n".join(lines)) from None
