"""Times `read_vectors` on plain numeric CSV, as a ratio to pandas' `read_csv` in the same run.

python benchmarks/reading.py [--values 6000000]
"""

import argparse
import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_seconds

import romindex

SHAPES = [("float32", 4), ("float32", 128), ("float32", 1536), ("float64", 128), ("uint8", 128)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--values", type=int, default=6_000_000, help="in each file")
    n_values, rng = parser.parse_args().values, np.random.default_rng(0)
    print("| values | width | MB | pandas, s | romindex, s | ratio |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "vectors.csv")
        for dtype, width in SHAPES:
            shape = n_values // width // 20, width  # a twentieth, repeated: pandas writes slowly
            rows = rng.integers(256, size=shape) if dtype == "uint8" else rng.normal(size=shape)
            header, body = pd.DataFrame(rows.astype(dtype)).add_prefix("e").to_csv(index=False).split("\n", 1)
            path.write_text(f"{header}\n{body * 20}")
            works = {
                "pandas": lambda: pd.read_csv(path).to_numpy(),
                "ours": lambda: romindex.read_vectors(path),
            }
            with contextlib.redirect_stderr(io.StringIO()):
                theirs, ours = best_seconds(works, rounds=3).values()
            megabytes = path.stat().st_size / 1e6
            print(
                f"| {dtype} | {width} | {megabytes:.0f} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.2f} |"
            )


if __name__ == "__main__":
    main()
