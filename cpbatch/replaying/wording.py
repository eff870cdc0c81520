"""A replay's outcome in words and rows, as the terminal and the page both show it."""

from cpbatch.model.problem import ProblemData
from cpbatch.replaying.record import BrokenLimit, Replay
from cpbatch.report.formatting import format_number, name_with_unit, plain_name, value_with_unit

SIDE_NAMES = {"planned": "planning", "dispatch": "dispatching"}


def verdict(problem: ProblemData, replay: Replay) -> str:
    """A saving is claimed only where both sides have done the same work."""
    planned, dispatch = replay.planned, replay.dispatch
    if not (planned.is_whole and dispatch.is_whole):
        return "Work is unfinished, so a lower figure may only mean that more was put off."
    done, others = planned.totals["finished_jobs"], dispatch.totals["finished_jobs"]
    sentences = []
    for name in replay.minimised:
        ours, theirs = planned.totals[name], dispatch.totals[name]
        sentence = (
            f"The {plain_name(name)} came to {value_with_unit(problem, name, ours)}, against "
            f"{value_with_unit(problem, name, theirs)} by dispatching"
        )
        if done == others and ours != theirs and theirs > 0:
            sentence += f": {abs(ours / theirs - 1):.1%} {'less' if ours < theirs else 'more'}"
        sentences.append(f"{sentence}.")
    if done != others:
        sentences.append(f"But {done:,} lots were finished, against {others:,}.")
    return " ".join(sentences)


def total_rows(problem: ProblemData, replay: Replay) -> list[list[str]]:
    """The first row holds the titles."""
    sides = replay.sides.values()
    names = dict.fromkeys([*replay.minimised, "left_out", *replay.daily_names])
    rows = [
        [
            plain_name(name_with_unit(problem, name)),
            *(format_number(side.totals[name]) for side in sides),
        ]
        for name in names
        if all(name in side.totals for side in sides)
    ]
    batches = ["batches", *(f"{len(side.batches):,}" for side in sides)]
    return [["in all", *SIDE_NAMES.values()], *rows, batches]


def describe_limit(problem: ProblemData, broken: BrokenLimit) -> str:
    job, over = problem.lots[broken.job], problem.lasting(broken.over)
    if broken.limit == "deadline":
        return f'job "{broken.job}" missed its deadline by {over}'
    return f'job "{broken.job}" was {over} over its queue time{problem.where(job, broken.step)}'
