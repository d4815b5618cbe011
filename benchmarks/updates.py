"""The cost of adding and removing one row, and of mapping a file, at two sizes of index.

    python benchmarks/updates.py [--kinds cells sign] [--ids counted scattered strings]

An index rebuilds itself once it has grown by half, or lost half of its rows. So an amortised cost is
the mean time of a run of single changes, plus one `compact` shared among that many changes.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import romindex

SIZES = 10_000, 1_000_000
NAMES = {"counted": int, "scattered": lambda row: row * 3**39 % 2**63, "strings": "document-{}".format}


def clustered(n_rows, width):
    """Rows near a 24-dimensional subspace, in 200 loose clusters."""
    rng = np.random.default_rng(0)
    latent = rng.standard_normal((200, 24), np.float32)[rng.integers(200, size=n_rows)]
    latent += rng.standard_normal(latent.shape, np.float32)
    rows = latent @ rng.standard_normal((24, width), np.float32)
    rows += rng.standard_normal(rows.shape, np.float32)
    return rows


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def change_costs(index, rows, new_ids, old_ids):
    """Seconds for the first change, which fills the table of ids, and for each add and remove after it."""
    first = seconds(index.remove, old_ids[0])
    adds = [seconds(index.add, row, name) for row, name in zip(rows, new_ids, strict=True)]
    return first, np.mean(adds), np.mean([seconds(index.remove, name) for name in old_ids[1:]])


def measure(kind, naming, n_rows, options, path):
    """For an index in memory and a mapped one: seconds to load, to add and to remove."""
    rows = clustered(n_rows + options.changes, options.width)
    ids = [NAMES[naming](row) for row in range(len(rows))]
    doomed = [ids[row] for row in np.random.default_rng(0).choice(n_rows, options.changes, replace=False)]
    romindex.build(rows[:n_rows], kind=kind, ids=ids[:n_rows], path=path)
    costs, rebuild = {}, None
    for mapped in (False, True):
        load = np.median([seconds(lambda m=mapped: romindex.load(path, mmap=m)) for _ in range(5)])
        index = romindex.load(path, mmap=mapped)
        first, add, remove = change_costs(index, rows[n_rows:], ids[n_rows:], doomed)
        rebuild = rebuild or seconds(index.compact)
        # Rebuilds come at 1.5 n rows after n / 2 adds, and at n / 2 rows after n / 2 removals.
        amortised = (
            add + (first + 1.5 * rebuild) / (n_rows / 2),
            remove + (first + rebuild / 2) / (n_rows / 2),
        )
        costs["mapped" if mapped else "read"] = np.array([load, first, add, remove, *amortised])
    return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kinds", nargs="+", default=["cells", "sign", "ojlt", "exact"])
    parser.add_argument("--ids", nargs="+", default=["counted"], choices=NAMES)
    parser.add_argument("--width", type=int, default=128)
    parser.add_argument("--changes", type=int, default=2000)
    options = parser.parse_args()
    print(f"{options.width} dimensions, {romindex.simd_level()}. Targets: amortised ratios of at most 10,")
    print("and a mapped load of a million rows under 50 ms.\n")
    titles = "load ms", "first ms", "add µs", "remove µs", "amortised add", "amortised remove"
    print(f"{'':<34}", *(f"{title:>{max(len(title), 9)}}" for title in titles))
    with tempfile.TemporaryDirectory() as folder:
        for kind in options.kinds:
            for naming in options.ids:
                small, large = (measure(kind, naming, n, options, Path(folder, "a.rom")) for n in SIZES)
                for way in small:
                    scale = np.array([1e3, 1e3, 1e6, 1e6, 1e6, 1e6])
                    lines = small[way] * scale, large[way] * scale, large[way] / small[way]
                    for label, line in zip((*(f"{n:,}" for n in SIZES), "ratio"), lines, strict=True):
                        cells = (f"{x:>{max(len(t), 9)}.1f}" for x, t in zip(line, titles, strict=True))
                        print(f"{kind:<6}{naming:<10}{way:<7}{label:>11}", *cells, flush=True)


if __name__ == "__main__":
    main()
