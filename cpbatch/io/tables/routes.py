"""Routes as a factory keeps them: by product in the table "routes", or by lot in "steps".

A factory labels its steps, as in 10, 20, 30, and says at which of them each lot is. The problem
lists only the steps that a lot has left, and numbers them from 1. `Routes` turns the one into the
other, and remembers the rows and labels so that a later fault can name them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from cpbatch.io.cells.basic import CellError, parse_names, parse_number, parse_text
from cpbatch.io.tables.running_waits import RunningWaits
from cpbatch.io.tables.table import EntriesByRow, Entry, Table
from cpbatch.model.entries import Step
from cpbatch.model.errors import printable, unknown_name
from cpbatch.model.limits import MAX_PAIRS

OWNER_FIELDS = {"routes": "product", "steps": "job"}  # By table: whose route a row is part of.
PROGRESS_FIELDS = ("step", "previous_end", "queue_start")  # Of a lot: how far along it is.

_MAX_LISTED_LABELS = 12  # In an error message.


class StepRow(NamedTuple):
    table: Table
    number: int  # Of the row.
    label: str
    fields: Entry  # Those of a `Step`. Its "since" is a position in the whole route, from 1.


class Route:
    """The rows of one product or lot, in the order of their steps."""

    def __init__(self, table: Table, entries: EntriesByRow, lot: str) -> None:
        """`lot` is the first that follows this route. Faults name it, and no other."""
        self._table, self._lot = table, lot
        self._label_field = "step" if table.column("step") else "step_name"
        column = table.column(self._label_field)
        self._decimal_mark = column.decimal_mark if column else None
        self.steps: list[StepRow] = []
        for position, (row_number, entry) in enumerate(entries.items(), 1):
            label = entry.get(self._label_field, "") if column else str(position)
            fields = {field: entry[field] for field in Step.model_fields if field in entry}
            self.steps.append(StepRow(table, row_number, label, fields))
        if all(isinstance(self._key(step.label), Fraction) for step in self.steps):
            self.steps.sort(key=lambda step: self._key(step.label))
        self._index_of: dict[Fraction | str, int] = {}
        for index, step in enumerate(self.steps):
            first = self._index_of.setdefault(self._key(step.label), index)
            if not step.label:
                self._add_fault(step, self._label_field, "a step has no label.")
            elif first != index:
                cause = f"step {step.label} is in row {self.steps[first].number} already."
                self._add_fault(step, self._label_field, cause)
        for index, step in enumerate(self.steps):
            if "since" in step.fields:
                self._resolve_since(index, step)

    def index_of(self, label: str) -> int | None:
        return self._index_of.get(self._key(label))

    def unknown_step(self, label: str) -> str:
        """Lists the labels, since the one that is spelled most alike is seldom the one meant."""
        labels = [step.label for step in self.steps]
        if len(labels) > _MAX_LISTED_LABELS:
            labels[_MAX_LISTED_LABELS - 1 : -1] = ["..."]
        route = f"its route, from {self._table.place_of(self.steps[0].number)}"
        return printable(f'unknown step "{label}"; {route}, has {", ".join(labels)}.')

    def _key(self, label: str) -> Fraction | str:
        """10, 010 and 10.0 are one label."""
        try:
            return parse_number(label, self._decimal_mark)
        except CellError:
            return label

    def _resolve_since(self, index: int, step: StepRow) -> None:
        label = step.fields.pop("since")
        if (opener := self.index_of(label)) is None:
            self._add_fault(step, "since", f"step {step.label}: {self.unknown_step(label)}")
        elif opener >= index:
            cause = f"step {step.label} counts its queue time since step {label}"
            self._add_fault(step, "since", f"{cause}, which is not an earlier one.")
        elif "max_wait" not in step.fields:
            self._add_fault(step, "since", f'step {step.label} has "since", but no "max_wait".')
        else:
            step.fields["since"] = opener + 1

    def _add_fault(self, step: StepRow, field: str, cause: str) -> None:
        place = self._table.place_of(step.number, field)
        self._table.faults.append(f'{place}: job "{self._lot}": {cause}')


class Routes:
    """Gives the entries of jobs and fixed batches their `steps`. Faults go to the tables."""

    def __init__(self, tables: Mapping[str, Table], entries: Mapping[str, EntriesByRow]) -> None:
        self._tables, self._entries = tables, entries
        self.waits = RunningWaits(tables["jobs"])
        self._rows = {name: self._rows_by_owner(name) for name in OWNER_FIELDS}
        self._routes: dict[tuple[str, str], Route] = {}  # By table and owner.
        self._progress: dict[str, tuple[Route, int]] = {}  # By lot: the index of its current step.
        self._causes: set[str] = set()  # Of the faults so far.

    def assign(self) -> None:
        jobs, machines = self._entries["jobs"], self._entries["machines"]
        for row_number, job in jobs.items():
            self._find_progress(row_number, job)
        names = dict.fromkeys(job.get("name", "") for job in jobs.values())
        for lot, rows in self._rows["steps"].items():
            if lot not in names:
                self._add_fault("steps", min(rows), "job", unknown_name("job", lot, names))
        for row_number, machine in machines.items():
            if "stage" in machine and self._progress:
                cause = 'with routes there are no stages; for tool groups, title it "Tool group".'
                self._add_fault("machines", row_number, "stage", cause)
        under_way: set[str] = set()  # Lots whose current step is in a fixed batch.
        for row_number, batch in self._entries.get("fixed", {}).items():
            under_way.update(self._number_fixed_steps(row_number, batch))
        # Validation would refuse this too, but only once the steps had filled the memory.
        count = sum(len(route.steps) - current for route, current in self._progress.values())
        if count * len(machines) > MAX_PAIRS:
            cause = f"jobs x steps x machines is over the limit of {MAX_PAIRS:,}"
            self._tables["jobs"].faults.append(f"{self._tables['jobs'].place}: {cause}.")
            return
        for row_number, job in jobs.items():
            if (name := job.get("name")) in self._progress:
                route, current = self._progress[name]
                job["steps"] = [dict(step.fields) for step in route.steps[current:]]
                labels = [step.label for step in route.steps]
                self.waits.apply(row_number, job, labels, is_under_way=name in under_way)
                self._drop_current_family(row_number, job, labels[current])
            for field in ("product", *PROGRESS_FIELDS):
                job.pop(field, None)

    def rows_of(self, lot: str) -> Sequence[StepRow]:
        """The steps that a lot, or a carrier such as "A#2", has left. Empty without a route."""
        progress = self._progress_of(lot)
        return progress[0].steps[progress[1] :] if progress else ()

    def _progress_of(self, lot: str) -> tuple[Route, int] | None:
        return self._progress.get(lot) or self._progress.get(lot.rpartition("#")[0])

    def _rows_by_owner(self, table_name: str) -> dict[str, EntriesByRow]:
        field = OWNER_FIELDS[table_name]
        rows: dict[str, EntriesByRow] = defaultdict(dict)
        for row_number, entry in self._entries.get(table_name, {}).items():
            if field in entry:
                rows[entry[field]][row_number] = entry
            else:
                table = self._tables[table_name]
                table.faults.append(f"{table.place_of(row_number, field)}: it is empty.")
        return rows

    def _find_progress(self, row_number: int, job: Entry) -> None:
        """A lot's own steps win over those of its product."""
        lot = job.get("name", "")
        table_name = "steps" if lot in self._rows["steps"] else "routes"
        owner = lot if table_name == "steps" else job.get("product")
        if owner is None:
            return
        if owner not in self._rows[table_name]:
            cause = unknown_name("product", owner, self._rows[table_name])
            self._add_fault("jobs", row_number, "product", cause, lot)
            return
        if (table_name, owner) not in self._routes:
            rows = self._rows[table_name][owner]
            self._routes[table_name, owner] = Route(self._tables[table_name], rows, lot)
        route = self._routes[table_name, owner]
        if (current := route.index_of(job["step"]) if "step" in job else 0) is None:
            self._add_fault("jobs", row_number, "step", route.unknown_step(job["step"]), lot)
        else:
            self._progress[lot] = route, current

    def _number_fixed_steps(self, row_number: int, batch: Entry) -> Iterator[str]:
        """Replace the labels by numbers, and yield the lots that are at their current step."""
        lots, cell = batch.get("jobs", ()), batch.pop("steps", None)
        if cell is None:
            yield from lots
            return
        labels = _labels_in(cell, len(lots))
        if len(labels) != len(lots):
            self._add_fault("fixed", row_number, "steps", "give one step, or one for each lot.")
        batch["steps"] = []
        for lot, label in zip(lots, labels):
            number = 1
            if progress := self._progress_of(lot):
                route, current = progress
                if (index := route.index_of(label)) is None:
                    self._add_fault("fixed", row_number, "steps", route.unknown_step(label), lot)
                elif (number := index - current + 1) < 1:
                    cause = f"step {label} is before its current step, {route.steps[current].label}"
                    self._add_fault("fixed", row_number, "steps", f"{cause}.", lot)
            batch["steps"].append(number)
            if number == 1:
                yield lot

    def _drop_current_family(self, row_number: int, job: Entry, label: str) -> None:
        """Lists of lots often show the recipe of the current step. It must agree with the route."""
        planned = job["steps"][0].get("family")
        if (family := job.pop("family", planned)) != planned:
            recipe = f'"{planned}"' if planned else "no recipe"
            cause = f'its route has {recipe} at step {label}, and not "{family}".'
            self._add_fault("jobs", row_number, "family", cause, job["name"])

    def _add_fault(self, table_name: str, row: int, field: str, cause: str, lot: str = "") -> None:
        """Only the first lot with the same cause is named."""
        if cause not in self._causes:
            self._causes.add(cause)
            table, subject = self._tables[table_name], f'job "{lot}": ' if lot else ""
            table.faults.append(f"{table.place_of(row, field)}: {subject}{cause}")


def _labels_in(cell: Any, lot_count: int) -> list[str]:
    """A label for each lot. A single one stands for all."""
    if lot_count == 1 and not isinstance(cell, list | tuple):
        return [parse_text(cell)]  # Even if it holds a comma.
    labels = parse_names(cell)
    return labels * lot_count if len(labels) == 1 else labels
