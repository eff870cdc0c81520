"""Writing a file so that a kill or a full disk leaves no half of it."""

import os
import secrets
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # Some disks say only now that they are full.
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
