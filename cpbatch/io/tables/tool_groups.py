"""Tool groups: names that stand for several machines.

The machines' table says which groups each belongs to. A group's name may then stand wherever
machines are listed, and in a title such as "Duration on LPCVD". The problem itself has no groups,
so each is replaced by its machines.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cpbatch.io.tables.table import EntriesByRow, Entry, Table
from cpbatch.model.errors import unknown_name


def expand_groups(
    tables: Mapping[str, Table], entries: Mapping[str, EntriesByRow], machines: Iterable[Entry]
) -> None:
    """Replace every group in `entries` by its machines. Faults are added to their tables."""
    groups = _ToolGroups(machines)
    for name, table in tables.items():
        first_places: dict[str, str] = {}  # By cause, so that each is reported once.
        for row_number, entry in entries[name].items():
            for field, cause in groups.expand(entry):
                first_places.setdefault(cause, table.place_of(row_number, field))
        table.faults += [f"{place}: {cause}" for cause, place in first_places.items()]


class _ToolGroups:
    def __init__(self, machines: Iterable[Entry]) -> None:
        self._members: dict[str, list[str]] = defaultdict(list)
        self._machines, self._stages = set(), set()
        for machine in machines:
            name = machine.get("name", "")
            self._machines.add(name)
            self._stages.add(machine.get("stage"))
            for group in dict.fromkeys(machine.pop("group", ())):
                self._members[group].append(name)

    def expand(self, entry: Entry) -> Iterator[tuple[str, str]]:
        """Yields the field and the cause of each fault."""
        for field in ("machine", "machines", "group"):
            names = entry.get(field)
            if isinstance(names, list) and any(name in self._members for name in names):
                yield from ((field, cause) for cause in self._ambiguous(names))
                members = (each for name in names for each in self._members.get(name, [name]))
                entry[field] = list(dict.fromkeys(members))
        if "group" in entry:  # A step that names both may use those tools of the group.
            group = entry.pop("group")
            unknown = [name for name in group if name not in self._machines]
            for name in unknown:
                yield "group", unknown_name("tool group", name, self._members)
            if not unknown:  # Or each step would report the name again, as an unknown machine.
                yield from self._narrow(entry, group)
        if isinstance(entry.get("duration"), dict):
            yield from (("duration", cause) for cause in self._expand_durations(entry))

    def _narrow(self, entry: Entry, group: list[str]) -> Iterator[tuple[str, str]]:
        for name in entry.setdefault("machines", group):
            if name not in group:
                yield "machines", f'machine "{name}" is not in the tool group of this row.'

    def _expand_durations(self, entry: Entry) -> Iterator[str]:
        """A machine's own duration wins over its group's. A stage's name keeps its meaning."""
        given = entry["duration"]
        groups = [name for name in given if name in self._members and name not in self._stages]
        yield from self._ambiguous(groups)
        own = {name: duration for name, duration in given.items() if name not in groups}
        inherited: dict[str, Any] = {}
        for group in groups:
            for name in self._members[group]:
                if inherited.setdefault(name, given[group]) != given[group] and name not in own:
                    yield f'machine "{name}" is in two groups with different durations.'
        entry["duration"] = inherited | own

    def _ambiguous(self, names: Iterable[str]) -> Iterator[str]:
        for name in names:
            if name in self._machines and self._members.get(name, [name]) != [name]:
                yield f'"{name}" is both a machine and a tool group; rename one of them.'
