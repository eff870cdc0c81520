"""Joins a template, the style sheet, Plotly, scripts and data into one file.

The data is gzipped JSON in base64. That keeps the file small, and keeps users' text from ending the
script that holds it. The scripts are ES modules, which are joined into one.
"""

import base64
import gzip
import json
import re
from collections.abc import Sequence
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

ASSETS = files("cpbatch.report.page")

_GAP = re.compile(r"/\*(STYLE|PLOTLY|DATA|SCRIPT)\*/")  # In a template.
_IMPORT_OR_EXPORT = re.compile(r"^import [^;]*;\n|^export ", re.MULTILINE)


def assembled(template: Traversable, scripts: Sequence[Traversable], data: dict[str, Any]) -> str:
    # Without a timestamp, the same result gives the same file.
    packed = gzip.compress(
        json.dumps(data, separators=(",", ":")).encode(), compresslevel=1, mtime=0
    )
    parts = {
        "STYLE": _text(ASSETS / "style.css"),
        "PLOTLY": _text(files("plotly") / "package_data/plotly.min.js"),
        "DATA": base64.b64encode(packed).decode(),
        "SCRIPT": joined(scripts),
    }
    return _GAP.sub(lambda gap: parts[gap[1]], _text(template))


def joined(scripts: Sequence[Traversable]) -> str:
    """Each must come after those that it imports, and no two may define the same name."""
    return _IMPORT_OR_EXPORT.sub("", "\n".join(map(_text, scripts)))


def _text(file: Traversable) -> str:
    return file.read_text(encoding="utf-8")
