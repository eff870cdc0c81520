"""Ablation: what each part of the search is worth, and a second worker."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import moocore
import numpy as np
from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots

import cpbatch
from cpbatch.io.benchmarks import read_benchmark
from cpbatch.pareto.indicators import front_of
from suites.harness import TARDINESS, Harness, points, print_row

SECONDS = 5
TIMES = np.arange(0.3, SECONDS, 0.05)
PICTURE = Path(__file__).parents[2] / "docs/convergence.png"
COLOURS = ["#79706e", "#b07aa1", "#f28e2b", "#59a14f", "#76b7b2", "#c1121f", "#4e79a7"]


def _without(*parts: str) -> dict[str, object]:
    return {"method": "lns", "param": dict.fromkeys(parts, False)}


VARIANTS = {
    "GGA alone": {"method": "gga-hyb"},
    "seed + CP-SAT": _without("annealing", "relaxation"),
    "seed + annealing": _without("relaxation", "neighbourhoods"),
    "seed + annealing + CP-SAT": _without("relaxation"),
    "seed + annealing + relaxation": _without("neighbourhoods"),
    "all": _without(),
    "all, one worker": _without() | {"workers": 1},
}


def parts(harness: Harness) -> None:
    """each variant of the search for 5 s; it redraws docs/convergence.png"""
    curves = {}
    print_row("", *VARIANTS)
    for name, cases in _sets(harness):
        curves[name] = np.mean([_scores(run, best) for run, best in cases], axis=0)
        print_row(name, *curves[name][:, -1].tolist())
    _draw(curves)


def _sets(harness: Harness) -> Iterator[tuple[str, list[tuple[Callable, float | None]]]]:
    best, front = harness.best_known("chiang"), partial(partial, cpbatch.front, points=0)
    yield (
        "chiang",
        [
            (partial(cpbatch.solve, *read_benchmark(path, "chiang"), TARDINESS), best[path.name])
            for path in harness.files("chiang/*.txt", slice(5, None, 10))
        ],
    )
    large = cpbatch.generate("rocholl-large", sample=3).values()
    yield "rocholl-large", [(front(problem), None) for problem in large]
    (long,) = read_benchmark(harness.data / "makespan-tou/Data_p61.txt", "makespan-tou")
    yield "makespan-tou 61", [(front(long, "makespan,energy_cost"), None)]
    yield "fab", [(partial(cpbatch.front, cpbatch.read(harness.data / "fab/fab.json")), None)]


def _scores(run: Callable[..., cpbatch.Result], best: float | None) -> np.ndarray:
    """By variant and time, and last at the end: value over best, or the hypervolume ratio."""
    traces = []
    for options in VARIANTS.values():
        reports: list[cpbatch.Progress] = []
        result = run(time_limit=SECONDS, progress=reports.append, **options)
        traces.append([*((p.seconds, p.points) for p in reports if p.points), (0, points(result))])
    joint = None if best else front_of(*(np.array(trace[-1][1]) for trace in traces))

    def score(found: Sequence[Sequence[float]]) -> float:
        if joint is None:
            return found[0][0] / best
        volumes = [moocore.hypervolume(front, ref=joint.max(axis=0)) for front in (found, joint)]
        return volumes[0] / volumes[1]

    curves = np.full((len(traces), len(TIMES) + 1), np.nan)
    for curve, (*interim, (_, last)) in zip(curves, traces):
        for seconds, found in interim:
            curve[:-1][seconds <= TIMES] = score(found)
        curve[-1] = score(last)
    return curves


def _draw(curves: dict[str, np.ndarray]) -> None:
    panels = {
        "chiang": "tardiness / best published",
        "rocholl-large": "hypervolume / that of the joint front",
    }
    figure = make_subplots(cols=2, subplot_titles=list(panels), horizontal_spacing=0.1)
    for column, (name, measure) in enumerate(panels.items(), 1):
        for variant, curve, colour in zip(VARIANTS, curves[name], COLOURS):
            line = {"color": colour, "width": 3 if variant == "all" else 1.5}
            shown = {"name": variant, "line": line, "showlegend": column == 1, "mode": "lines"}
            figure.add_scatter(x=[*TIMES, SECONDS], y=curve, row=1, col=column, **shown)
        figure.update_yaxes(title=measure, row=1, col=column)
    figure.update_xaxes(title="seconds", range=[0, SECONDS])
    figure.update_layout(template="plotly_white", margin={"t": 40, "b": 50, "l": 70, "r": 0})
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 420})
        page.set_content(figure.to_html(config={"staticPlot": True}, default_height="400px"))
        page.wait_for_selector(".legend")
        page.screenshot(path=PICTURE)


SUITES = [parts]
