"""How to read a problem: from the flags, or else from its table of settings."""

from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

from cpbatch.io.json_files import blamed_on
from cpbatch.io.tables import cells
from cpbatch.io.tables.columns import folded, split_unit
from cpbatch.io.tables.sheets import Sheet
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import Count, Record
from cpbatch.model.problem import Clock

_OTHER_WORDS = {
    "period": "period_minutes",
    "end": "horizon",
    "zone": "timezone",
    "planstart": "start",
}
_HEADERS = ("setting", "settings", "key", "name", "parameter", "option")


class Settings(Record):
    start: Any = None
    timezone: str | None = None
    horizon: Any = None
    prices: Path | None = None
    price_column: str | None = None
    price_unit: str | None = None
    decimal: Literal[",", "."] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None
    period_minutes: Count | None = None
    idle_until: str | None = None
    power_limit: Any = None
    stages: Any = None

    @property
    def zone(self) -> tzinfo:
        if self.timezone is None:
            return UTC
        Clock(start="2000-01-01", timezone=self.timezone, period_minutes=1)  # type: ignore[arg-type]
        return ZoneInfo(self.timezone)

    def over(self, sheet: Sheet) -> "Settings":
        """With the table's settings for whatever is not given."""
        fields = {folded(name): name for name in Settings.model_fields} | _OTHER_WORDS
        rows = [(n, [cell for cell in row if cell is not None]) for n, row in sheet.rows]
        found: dict[str, Any] = {}
        if (
            len(rows) == 2
            and len(rows[0][1]) > 1
            and all(folded(split_unit(str(t))[0]) in fields for t in rows[0][1])
        ):
            rows = [
                (rows[1][0], list(pair))
                for pair in zip(sheet.rows[0][1], sheet.rows[1][1])
                if None not in pair
            ]
        if any(folded(str(row[0])) == "value" for _, row in rows[:3]):
            rows = [(number, row[::-1]) for number, row in rows]
        for number, (title, *values) in rows:
            words, unit = split_unit(str(title))
            if folded(words) in _HEADERS or not values:
                continue
            if folded(words) not in fields:
                cause = unknown_name("setting", words, Settings.model_fields)
                raise InputError(f"{sheet.place} row {number}: {cause}")
            name, value = fields[folded(words)], values[0]
            if unit and name in ("horizon", "power_limit") and not cells.is_dated(value):
                value = f"{value} {unit}"
            found[name] = values if name == "stages" and len(values) > 1 else value
        if "prices" in found:
            found["prices"] = Path(sheet.place).parent / str(found["prices"])
        with blamed_on(sheet.place):
            return Settings(**found | self.model_dump(exclude_none=True))
