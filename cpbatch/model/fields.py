"""Field types, and a pydantic base class whose errors are sentences that name the place."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import Annotated, Any, ClassVar, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    ValidationError,
)
from pydantic_core import ErrorDetails

from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.limits import MAX_NUMBER, MAX_TIME
from cpbatch.model.numbers import as_number

_MAX_FAULTS = 20


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {json.dumps(value)}")
    return value


def _as_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_numbers(entry) for name, entry in value.items()}
    if isinstance(value, tuple):
        return [_as_numbers(entry) for entry in value]
    return as_number(value)


def _form_of(value: object) -> str:
    if isinstance(value, Mapping):
        return "<map>"
    return "<list>" if _is_list(value) else "<number>"


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


_NUMERIC = BeforeValidator(_refuse_boolean)

Name = Annotated[str, Field(min_length=1)]
Number = Annotated[
    float,
    Field(ge=-MAX_NUMBER, le=MAX_NUMBER, allow_inf_nan=False),
    _NUMERIC,
    PlainSerializer(as_number),
]
Amount = Annotated[
    float, Field(ge=0, le=MAX_NUMBER, allow_inf_nan=False), _NUMERIC, PlainSerializer(as_number)
]
Positive = Annotated[
    float, Field(gt=0, le=MAX_NUMBER, allow_inf_nan=False), _NUMERIC, PlainSerializer(as_number)
]
Proportion = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), _NUMERIC]
Time = Annotated[int, Field(ge=-MAX_TIME, le=MAX_TIME), _NUMERIC]
Period = Annotated[int, Field(ge=0, le=MAX_TIME), _NUMERIC]
Count = Annotated[int, Field(ge=1, le=MAX_TIME), _NUMERIC]
# One number, or a map by machine or stage. The tags keep pydantic from reporting both forms.
_NUMBER_OR_MAP = Discriminator(lambda value: "<map>" if isinstance(value, Mapping) else "<number>")
Duration = Annotated[
    Annotated[Count, Tag("<number>")] | Annotated[dict[Name, Count], Tag("<map>")], _NUMBER_OR_MAP
]
Capacity = Annotated[
    Annotated[Positive, Tag("<number>")] | Annotated[dict[Name, Positive], Tag("<map>")],
    _NUMBER_OR_MAP,
    PlainSerializer(_as_numbers),  # Older pydantic would give a map to the number's serialiser.
]
# One number for all periods, or a list by period.
_NUMBER_OR_LIST = Discriminator(lambda value: "<list>" if _is_list(value) else "<number>")
Series = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[tuple[Number, ...], Field(min_length=1), Tag("<list>")],
    _NUMBER_OR_LIST,
    PlainSerializer(_as_numbers),
]
AmountSeries = Annotated[
    Annotated[Amount, Tag("<number>")]
    | Annotated[tuple[Amount, ...], Field(min_length=1), Tag("<list>")],
    _NUMBER_OR_LIST,
    PlainSerializer(_as_numbers),
]
Segment = tuple[Period, Amount]  # So many periods at this power.
_ConstantPower = Annotated[Amount, Tag("<number>")]
_Curve = Annotated[tuple[Segment, ...], Field(min_length=1), Tag("<list>")]
Power = Annotated[
    _ConstantPower
    | _Curve
    | Annotated[dict[Name, Annotated[_ConstantPower | _Curve, _NUMBER_OR_LIST]], Tag("<map>")],
    Discriminator(_form_of),
    PlainSerializer(_as_numbers),
]


class Record(BaseModel):
    """A frozen, validated record that raises `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True
    )
    entry_name: ClassVar[str] = ""  # What errors call it. By default, the name of its class.

    def __init__(self, /, **fields: Any) -> None:
        with _explained(fields, type(self)):
            super().__init__(**fields)

    # Pydantic must build nested records itself, or their errors would lose their place.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Unlike pydantic's own, the copy is validated, and keeps no look-up of the original."""
        fields = {name: getattr(self, name) for name in self.model_fields_set} | dict(update or {})
        return type(self)(**deepcopy(fields) if deep else fields)

    def copy(self, **options: Any) -> Self:
        """Pydantic's older name for `model_copy`."""
        return super().copy(**options).model_copy()

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        with _explained(obj, cls):
            return super().model_validate(obj, **options)

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        try:
            content = json.loads(json_data)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid JSON: {error}.") from None
        return cls.model_validate(content, **options)


@contextmanager
def _explained(data: Any, record: type[Record]) -> Iterator[None]:
    """Turn pydantic's errors about `data` into an `InputError`."""
    try:
        yield
    except ValidationError as error:
        own_name = data.get("name") if isinstance(data, Mapping) else None
        place = [f'{record.entry_name or record.__name__.lower()} "{own_name}"'] if own_name else []
        raise InputError(explain(error, data, record, place)) from None


def explain(error: ValidationError, data: object, root: type, place: Sequence[str] = ()) -> str:
    """One sentence for each fault that pydantic found in `data`."""
    faults = error.errors()
    if not faults[0]["loc"] and isinstance(
        worded := faults[0].get("ctx", {}).get("error"), InputError
    ):
        return str(worded)  # From a test of the whole record.
    # A misspelt field explains a missing one, and a bad entry a list that came out too short.
    misspelt = {fault["loc"][:-1] for fault in faults if fault["type"] == "extra_forbidden"}
    faults = [f for f in faults if f["type"] != "missing" or f["loc"][:-1] not in misspelt]
    faults = [f for f in faults if f["type"] != "too_short" or not f["input"]]
    return list_faults([_sentence(fault, data, root, list(place)) for fault in faults])


def list_faults(sentences: Sequence[str]) -> str:
    """The message of an `InputError`: the first faults, one on each line."""
    lines = list(sentences[:_MAX_FAULTS])
    if len(sentences) > _MAX_FAULTS:
        lines.append(f"... and {len(sentences) - _MAX_FAULTS} more.")
    return "\n".join(lines)


_ENTRY_OF = {
    "families": "family",
    "fixed": "fixed batch",
    "batches": "batch",
    "standby": "standby state",
    "demand_charges": "demand charge",
}
_CAUSES = {
    "greater_than_equal": "must be at least {ge}",
    "greater_than": "must be more than {gt}",
    "less_than_equal": "must be at most {le}",
    "less_than": "must be less than {lt}",
    "finite_number": "must be a finite number",
    "literal_error": "must be {expected}",
    "int": "must be a whole number",
    "float": "must be a number",
    "string": "must be text",
    "bool": "must be true or false",
    "tuple": "must be a list",
    "list": "must be a list",
    "dict": "must be an object with fields",
    "model": "must be an object with fields",
    "dataclass": "must be an object with fields",
    "datetime": "must be an ISO 8601 time such as 2026-03-02T06:00",
}


def _sentence(fault: ErrorDetails, data: Any, owner: type, place: list[str]) -> str:
    """Word one fault, by following its location through `data` and through the record types."""
    subject = ""
    for key in fault["loc"]:
        if key in ("<number>", "<list>", "<map>", "[key]"):
            continue
        data = _child(data, key)
        if isinstance(key, int) and isinstance(data, Mapping):
            field = subject.strip('"')
            label = f'"{data["name"]}"' if data.get("name") else key + 1
            place.append(f"{_ENTRY_OF.get(field, field.removesuffix('s'))} {label}")
            subject = ""
        elif isinstance(key, int):
            subject = f"entry {key + 1} of {subject}"
        else:
            subject = f'"{key}" in {subject}' if subject else f'"{key}"'
            owner = _record_in(owner, key) or owner
    if fault["type"] == "extra_forbidden":
        known = [info.alias or name for name, info in getattr(owner, "model_fields", {}).items()]
        text = unknown_name("field", str(fault["loc"][-1]), known)
    else:
        text = f"{subject} {_cause(fault)}.".lstrip()
    return ": ".join([*place, text])


def _child(data: Any, key: int | str) -> Any:
    try:
        return data[key]
    except (LookupError, TypeError):
        return None


def _record_in(owner: type, field: str) -> type | None:
    """The kind of record that a field of `owner` holds, if any."""
    info = getattr(owner, "model_fields", {}).get(field)
    kinds = get_args(info.annotation) if info else ()
    return next((kind for kind in kinds if hasattr(kind, "model_fields")), None)


def _cause(fault: ErrorDetails) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "missing":
        return "is missing"
    if kind == "too_long":
        return f"must have {context['max_length']} entries"
    if kind in ("too_short", "string_too_short"):
        return "is empty"
    if kind == "value_error":
        return str(context["error"]).removesuffix(".")
    template = _CAUSES.get(kind) or _CAUSES.get(kind.split("_")[0]) or "is not valid"
    limits = {name: as_number(v) if isinstance(v, float) else v for name, v in context.items()}
    shown = json.dumps(fault["input"], default=str, ensure_ascii=False)
    return f"{template.format(**limits)}, not {shown if len(shown) < 40 else shown[:36] + '...'}"
