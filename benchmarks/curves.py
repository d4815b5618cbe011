"""Recall against queries per second, for romindex and whichever peers are installed.

    python benchmarks/curves.py FILE.hdf5 [FILE.hdf5 ...] [--only romindex,faiss-ivfpq] [--plot curves.png]

Indexes are built on all cores and searched on one thread. The table's rates are read off the curves.
"""

import argparse
import json
import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import DataSet, best_seconds, machine
from peers import CONTENDERS, Entry
from threadpoolctl import threadpool_limits

TARGETS = (0.95, 0.99)
Curve = dict[str, Any]


def sweep(entry: Entry, data: DataSet, k: int) -> dict[float, float]:
    """The recall at rising efforts, until it passes the last target or stops improving."""
    recalls, effort, last = {}, float(entry.least_effort(k)), 0.0
    for _ in range(24):
        recalls[effort] = reached = data.recall(entry.search(data.queries, k, effort))
        if reached > TARGETS[-1] or 0.85 < reached < last + 0.0005:
            break
        effort, last = effort * 1.6, reached
    return {effort: recall for effort, recall in recalls.items() if recall >= min(0.85, reached)}


def measure(data: DataSet, names: list[str], k: int, rounds: int, folder: Path) -> dict[str, Curve]:
    singles = [query[None] for query in data.queries]
    curves: dict[str, Curve] = {}
    works: dict[Any, Any] = {}
    for name in names:
        try:
            entry = CONTENDERS[name](data.rows, data.metric, folder / f"{data.name}.{name}")
        except ImportError as error:
            print(f"{name}: left out, {error}")
            continue
        with threadpool_limits(1):
            recalls = sweep(entry, data, k)
        curves[name] = {"bytes": entry.n_bytes / len(data.rows), "recall": list(recalls.values())}
        for effort in recalls:
            works[name, "singly", effort] = lambda s=entry.search, e=effort: [s(one, k, e) for one in singles]
            works[name, "batch", effort] = lambda s=entry.search, e=effort: s(data.queries, k, e)
    with threadpool_limits(1):
        for (name, mode, _), time in best_seconds(works, rounds).items():
            curves[name].setdefault(mode, []).append(len(singles) / time)
    return curves


def rate_at(curve: Curve, mode: str, target: float) -> float:
    """NaN where the curve never reaches the target."""
    nines = -np.log(1.0001 - np.maximum.accumulate(curve["recall"]))
    return math.exp(np.interp(-math.log(1.0001 - target), nines, np.log(curve[mode]), right=math.nan))


def print_table(name: str, curves: dict[str, Curve], targets: list[float]) -> None:
    columns = [(mode, target) for mode in ("singly", "batch") for target in targets]
    print(f"{name:16}{'B/vector':>9}{'best recall':>12}" + "".join(f"{f'{m} {t}':>13}" for m, t in columns))
    for who, curve in curves.items():
        rates = "".join(f"{rate_at(curve, *column):13.0f}" for column in columns)
        print(f"{who:16}{curve['bytes']:9.0f}{max(curve['recall']):12.3f}{rates}", flush=True)


def plot(results: dict[str, dict[str, Curve]], k: int, path: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    n_columns = min(len(results), 2)
    n_rows = math.ceil(len(results) / n_columns)
    figure = Figure(figsize=(4.8 * n_columns, 3.4 * n_rows + 0.4), layout="constrained")
    for place, (name, curves) in enumerate(results.items(), 1):
        axes = figure.add_subplot(n_rows, n_columns, place, title=name, xscale="logit", yscale="log")
        for who, curve in curves.items():
            style = {
                "color": f"C{list(CONTENDERS).index(who)}",
                "linewidth": 2.5 if who == "romindex" else 1.2,
            }
            recalls = np.minimum(curve["recall"], 0.9999)
            axes.plot(recalls, curve["singly"], ".-", label=f"{who}, {curve['bytes']:,.0f} B", **style)
        axes.set_xticks(ticks := [0.9, 0.95, 0.98, 0.99], map(str, ticks))
        axes.set_xticks([], minor=True)
        axes.set(xlim=(0.87, 0.994), xlabel=f"recall@{k}", ylabel="queries per second")
        low, high = axes.get_ylim()
        axes.set_ylim(low / 2, high)  # room for the legend
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.yaxis.set_minor_formatter("")
        axes.grid(alpha=0.3, which="both")
        axes.legend(fontsize=7, loc="lower left", ncols=2)
    figure.suptitle(f"One query at a time from Python, one thread ({machine()})", fontsize=10)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", help="ann-benchmarks HDF5 files")
    parser.add_argument("--only", default=",".join(CONTENDERS), help="default: %(default)s")
    parser.add_argument("-k", type=int, default=10)
    parser.add_argument("--at", type=float, nargs="+", default=TARGETS, help="the recalls of the table")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cache", help="a folder that keeps the peers' indexes from run to run")
    parser.add_argument("--plot", help="an image file to draw the curves in")
    parser.add_argument("--json", help="a file for all the measurements")
    arguments = parser.parse_args()
    print(machine())
    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(arguments.cache or scratch)).mkdir(parents=True, exist_ok=True)
        for file in arguments.files:
            data = DataSet.read(file)
            results[data.name] = measure(
                data, arguments.only.split(","), arguments.k, arguments.rounds, folder
            )
            print_table(data.name, results[data.name], arguments.at)
            if arguments.json:
                Path(arguments.json).write_text(json.dumps(results))
    if arguments.plot:
        plot(results, arguments.k, arguments.plot)


if __name__ == "__main__":
    main()
