"""Atomic writes, by renaming a temporary file: a kill or a full disk leaves no half file."""

import os
import secrets
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    temporary = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # Some disks say only now that they are full.
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
