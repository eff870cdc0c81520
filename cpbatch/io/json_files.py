"""Problem and result files."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from cpbatch.checking.validation import validated
from cpbatch.io.text import read_text, write_text
from cpbatch.model import problem, result
from cpbatch.model.errors import InputError
from cpbatch.model.fields import explain
from cpbatch.model.limits import MAX_DEPTH
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result


def read_problem(path: Path) -> ProblemData:
    content = _load(path, problem.FORMAT)
    with blamed_on(path):
        if "schedules" in content:
            raise InputError("this is a result file, and a problem is needed here.")
        return validated(content)


def read_result(path: Path) -> Result:
    content = _load(path, result.FORMAT)
    with blamed_on(path):
        if "schedules" not in content:
            raise InputError('"schedules" is missing, so this is no result file.')
        try:
            return TypeAdapter(Result).validate_python(content)
        except ValidationError as error:
            raise InputError(explain(error, content, Result)) from None


def write_json(record: ProblemData | Result, path: Path) -> None:
    write_text(path, to_json(record))


def to_json(record: ProblemData | Result) -> str:
    return lay_out_json(record.to_dict())


def lay_out_json(content: dict[str, Any]) -> str:
    return _lay_out(content, "") + "\n"


@contextmanager
def blamed_on(path: Path | str) -> Iterator[None]:
    """Put the file's name before each fault."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def _load(path: Path, newest: int) -> dict[str, Any]:
    content = load_json(path)
    version = content.get("format", newest)
    if isinstance(version, int | float) and version > newest:
        raise InputError(f"{path}: it has format {version}, and this cpbatch reads up to {newest}.")
    return content


def load_json(path: Path) -> dict[str, Any]:
    text = read_text(path)
    with blamed_on(path):
        if not text.strip():
            raise InputError("the file is empty.")
        refuse_deep_nesting(text)
        try:
            content = json.loads(text, object_pairs_hook=_without_repeats, parse_int=_whole)
        except json.JSONDecodeError as error:
            cause = re.sub(r"( starting)? at$", "", error.msg[0].lower() + error.msg[1:])
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"{place}: this is not valid JSON: {cause}.") from None
        if not isinstance(content, dict):
            raise InputError("it must hold one object, in { }.")
    return content


def refuse_deep_nesting(text: str) -> None:
    brackets = re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^][{}"]++', "", text)
    if any(depth > MAX_DEPTH for depth in accumulate(1 if b in "[{" else -1 for b in brackets)):
        raise InputError(f"its brackets are nested too deeply: the limit is {MAX_DEPTH} levels.")


def _whole(digits: str) -> int | float:
    """One past any limit becomes a float, so that no later step overflows on it."""
    return int(digits) if len(digits) < 40 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
        where = f' of "{fields["name"]}"' if "name" in fields else ""
        raise InputError(f'the field "{repeated}"{where} is given twice.')
    return fields


def _lay_out(value: Any, indent: str) -> str:
    """A line for each job, machine or batch."""
    inner = indent + " "
    if _is_table(value):
        return "[\n" + ",\n".join(inner + _lay_out(row, inner) for row in value) + f"\n{indent}]"
    if isinstance(value, dict) and (not indent or any(map(_is_table, value.values()))):
        lines = (f"{inner}{json.dumps(name)}: {_lay_out(v, inner)}" for name, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value, ensure_ascii=False)


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)
