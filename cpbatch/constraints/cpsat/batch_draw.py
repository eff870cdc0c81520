"""What optional batches draw in CP-SAT: in single periods, and in longer stretches of time."""

from collections.abc import Iterable, Iterator, Sequence

from cpbatch.constraints.variables import DrawTerm, Expression, Literal, Model, OptionalBatch


def machine_terms(batch: OptionalBatch) -> list[DrawTerm]:
    """What it draws at its machine's own power."""
    power, per_job = (int(batch.machine_row[name]) for name in ("added_power", "power_per_job"))
    draw_terms = [DrawTerm([batch.present], ((0, batch.duration, power + per_job),))]
    if per_job and len(batch.members) > 1:
        draw_terms.append(
            DrawTerm(list(batch.members.values())[1:], ((0, batch.duration, per_job),))
        )
    return draw_terms


def start_literals(model: Model, batch: OptionalBatch) -> Sequence[Literal]:
    """For each start from `earliest` on: whether the batch has it. They are made once."""
    if not batch.starts_at:
        batch.starts_at = [model.new_bool_var("") for _ in batch.starts]
        model.add_map_domain(batch.start, [*batch.starts_at, ~batch.present], batch.earliest)
    return batch.starts_at


def running_size(batches: Iterable[OptionalBatch]) -> int:
    """How many variables it takes to know in which periods these batches run."""
    return sum(2 * len(batch.starts) for batch in batches if not batch.started_by)


def running_literals(model: Model, batch: OptionalBatch) -> Iterator[tuple[int, Expression]]:
    """Each period in which the batch may run, and whether it does."""
    return _by_period(batch, _started_by(model, batch), 0, batch.duration)


def draw_by_period(
    model: Model, batch: OptionalBatch, draw_term: DrawTerm
) -> Iterator[tuple[int, Expression]]:
    """Periods, each with a part of the term's power in it."""
    started = _started_by(model, batch)
    if not batch.always_draws(draw_term):
        most, counts = len(draw_term.literals), []
        for starts_then in start_literals(model, batch):
            counts.append(model.new_int_var(0, most, ""))
            rise = counts[-1] - (counts[-2] if len(counts) > 1 else 0)
            model.add(rise >= 0)
            model.add(rise <= most * starts_then)
        model.add(counts[-1] == sum(draw_term.literals))
        started = counts
    for begin, end, power in draw_term.profile:
        yield from ((t, power * count) for t, count in _by_period(batch, started, begin, end))


def _started_by(model: Model, batch: OptionalBatch) -> Sequence[Literal]:
    """Running sums of the start literals. With them, each period takes two terms."""
    if not batch.started_by:
        before: Expression = 0
        for starts_then in start_literals(model, batch):
            batch.started_by.append(model.new_bool_var(""))
            model.add(batch.started_by[-1] == before + starts_then)
            before = batch.started_by[-1]
    return batch.started_by


def _by_period(
    batch: OptionalBatch, started: Sequence[Expression], begin: int, end: int
) -> Iterator[tuple[int, Expression]]:
    """Each period, and whether it is from `begin` to `end` periods after the batch's start."""
    last, length = len(started) - 1, end - begin
    for index in range(last + length):
        is_over = started[index - length] if index >= length else 0
        yield batch.earliest + begin + index, started[min(index, last)] - is_over


def energy_by_interval(
    model: Model, batch: OptionalBatch, draw_term: DrawTerm, span: int
) -> Iterator[tuple[int, Expression]]:
    """Metering intervals, each with a part of the term's energy in it."""
    is_drawn, count = draw_term.literals[0], None
    if len(draw_term.literals) > 1:
        is_drawn, count = batch.present, model.new_int_var(0, len(draw_term.literals), "")
        model.add(count == sum(draw_term.literals))
    for begin, end, power in draw_term.profile:
        most, overlaps = min(span, end - begin), []
        for interval in intervals_met(batch, begin, end, span):
            opens = interval * span
            limits = [
                most * is_drawn,
                batch.start + end - opens,
                opens + span - batch.start - begin,
            ]
            periods = overlap(model, limits, most, len(batch.starts) + end - begin + span)
            overlaps.append(periods)
            if count is not None:
                periods = model.new_int_var(0, most * len(draw_term.literals), "")
                model.add_multiplication_equality(periods, [overlaps[-1], count])
            yield interval, power * periods
        model.add(sum(overlaps) == (end - begin) * is_drawn)  # Redundant.


def intervals_met(batch: OptionalBatch, begin: int, end: int, span: int) -> range:
    """The metering intervals that this part of a batch may overlap."""
    return range((batch.earliest + begin) // span, (batch.starts[-1] + end - 1) // span + 1)


def overlap(model: Model, limits: Sequence[Expression], most: int, distance: int) -> Expression:
    """The least of the limits, which is from `-distance` to `most`; or 0 if that is negative."""
    least, periods = model.new_int_var(-distance, most, ""), model.new_int_var(0, most, "")
    model.add_min_equality(least, limits)
    model.add_max_equality(periods, [least, 0])
    return periods
