"""Problem and result files in JSON.

Loading is stricter than `json.loads`: it refuses repeated fields and deep nesting, and words each
fault for the user. Writing puts each job, machine or batch on one line, so that files are short and
easy to compare.
"""

import json
import re
from collections import Counter
from itertools import accumulate
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from cpbatch.checking.validation import validated
from cpbatch.io.text import prefixing_errors, read_text, write_text
from cpbatch.model import problem, result
from cpbatch.model.errors import InputError
from cpbatch.model.fields import explain
from cpbatch.model.limits import MAX_DEPTH
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result

_HUGE_INTEGER_DIGITS = 40  # An integer this long is far beyond every limit on input.

# The quantifiers are possessive (++ and *+): they never backtrack, so the time stays linear.
_ALL_BUT_BRACKETS = re.compile(
    r'"(?:[^"\\]++|\\.)*+"?'  # A string, with any escapes or brackets in it. It may be unclosed.
    r'|[^][{}"]++'  # Anything else, up to the next bracket or string.
)


def read_problem(path: Path) -> ProblemData:
    content = _load_versioned(path, problem.FORMAT)
    with prefixing_errors(path):
        if "schedules" in content:
            raise InputError("this is a result file, and a problem is needed here.")
        return validated(content)


def read_result(path: Path) -> Result:
    content = _load_versioned(path, result.FORMAT)
    with prefixing_errors(path):
        if "schedules" not in content:
            raise InputError('"schedules" is missing, so this is no result file.')
        for schedule in content["schedules"] if isinstance(content["schedules"], list) else ():
            if isinstance(schedule, dict):  # The one field that the file names otherwise.
                schedule["reasons"] = schedule.get("left_out_reasons", {})
        try:
            return TypeAdapter(Result).validate_python(content)
        except ValidationError as error:
            faults = explain(error, content, Result)
            raise InputError(faults.replace('"reasons"', '"left_out_reasons"')) from None


def _load_versioned(path: Path, newest: int) -> dict[str, Any]:
    """Refuses a file whose format version is later than `newest`."""
    content = load_json(path)
    version = content.get("format", newest)
    if isinstance(version, int | float) and version > newest:
        raise InputError(f"{path}: it has format {version}, and this cpbatch reads up to {newest}.")
    return content


def load_json(path: Path) -> dict[str, Any]:
    """The file's one top-level object."""
    text = read_text(path)
    with prefixing_errors(path):
        content = parse_json(text)
        if not isinstance(content, dict):
            raise InputError("it must hold one object, in { }.")
    return content


def parse_json(text: str) -> Any:
    if not text.strip():
        raise InputError("the file is empty.")
    refuse_deep_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_unique_fields, parse_int=_parse_integer)
    except json.JSONDecodeError as error:
        # Python's message may end in "starting at", but here the place comes first.
        cause = re.sub(r"( starting)? at$", "", error.msg[0].lower() + error.msg[1:])
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON: {cause}.") from None


def refuse_deep_nesting(text: str) -> None:
    """Call this before parsing: the parser is recursive, and would run out of stack."""
    brackets = _ALL_BUT_BRACKETS.sub("", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
    if any(depth > MAX_DEPTH for depth in depths):
        raise InputError(f"its brackets are nested too deeply: the limit is {MAX_DEPTH} levels.")


def _parse_integer(digits: str) -> int | float:
    """A huge integer becomes a float, so that validation refuses it without overflowing."""
    return int(digits) if len(digits) < _HUGE_INTEGER_DIGITS else float(digits)


def _unique_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuses a repeated field, of which `json` would silently keep the last."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated, _ = Counter(name for name, _ in pairs).most_common(1)[0]
        owner = f' of "{fields["name"]}"' if "name" in fields else ""
        raise InputError(f'the field "{repeated}"{owner} is given twice.')
    return fields


def write_json(record: ProblemData | Result, path: Path) -> None:
    write_text(path, to_json(record))


def to_json(record: ProblemData | Result) -> str:
    return lay_out_json(record.to_dict())


def lay_out_json(content: dict[str, Any]) -> str:
    """JSON text with a line for each top-level field, and for each object in a list."""
    return _lay_out(content, indent="") + "\n"


def _lay_out(value: Any, indent: str) -> str:
    inner_indent = indent + " "
    is_top_level = not indent
    if _is_list_of_objects(value):
        lines = (inner_indent + _lay_out(entry, inner_indent) for entry in value)
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    if isinstance(value, dict) and (is_top_level or any(map(_is_list_of_objects, value.values()))):
        lines = (
            f"{inner_indent}{json.dumps(name)}: {_lay_out(child, inner_indent)}"
            for name, child in value.items()
        )
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value, ensure_ascii=False)


def _is_list_of_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)
