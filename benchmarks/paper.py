"""Redoes the experiments of Choromanski, Rowland and Weller, "The Unreasonable Effectiveness of Structured
Random Orthogonal Embeddings" (NIPS 2017), and draws the plots of docs/matrices.md.

    python benchmarks/paper.py --usps zip.test.gz --letter letter-recognition.data --plots docs/images

USPS is the test part of the US Postal Service digits, as prepared by LeCun and others and distributed with
"The Elements of Statistical Learning": a label and 256 values to a line. LETTER is David J. Slate's, from the
UCI Machine Learning Repository: a letter and 16 integers to a line. Without them, only the experiments on
generated data run. The exit status is 1 if a mean Gram error is too far from its reference value.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm
from threadpoolctl import threadpool_limits

from romindex import Projection, expected_gram_error

N_POINTS = 550

VARIANTS = {
    "gaussian": {"matrix": "gaussian"},
    "orthogonal": {"matrix": "orthogonal"},
    "rademacher": {},
    "hybrid": {"matrix": "hybrid"},
    "hybrid4": {"matrix": "hybrid4"},
    "uniform": {"matrix": "uniform"},
    "with replacement": {"sampling": "with_replacement"},
    "first": {"sampling": "first"},
}
REAL = ["gaussian", "orthogonal", "rademacher"]
SAMPLINGS = ["rademacher", "with replacement", "first"]
TABLED = [*REAL, "with replacement", "first", "hybrid"]

# Means of 1,000 draws by an independent implementation, in the order of TABLED.
REFERENCE = {
    ("USPS", "dot", 64): (0.298, 0.258, 0.256, 0.295, 0.256, 0.182),
    ("USPS", "dot", 128): (0.213, 0.150, 0.148, 0.209, 0.150, 0.105),
    ("LETTER", "dot", 8): (0.456, 0.365, 0.325, 0.406, 0.317, 0.224),
    ("USPS", "angular", 256): (0.192, 0.154, 0.154),
    ("LETTER", "angular", 16): (0.246, 0.224, 0.229),
}
TOLERANCE = {"USPS": 0.04, "LETTER": 0.08}


@dataclass
class Curve:
    """Squared errors for each size and draw, and their expected values where a closed form is known."""

    sizes: list
    squared_errors: np.ndarray
    predicted: np.ndarray | None


def g50c(rng):
    """Two unit Gaussians in 50 dimensions, placed so that the Bayes error is 5%."""
    centre = np.full(50, norm.ppf(0.95) / np.sqrt(50))
    return rng.standard_normal((N_POINTS, 50)) + rng.choice([-1, 1], (N_POINTS, 1)) * centre


def read_usps(path):
    return np.loadtxt(path, max_rows=N_POINTS)[:, 1:]


def read_letter(path):
    fields = [line.split(",")[1:] for line in Path(path).read_text().splitlines()]
    rows = [row for row in fields if row and row[0].strip().isdigit()]  # some copies have a header
    return np.array(rows[:N_POINTS], float)


def exact_kernel(X, kernel):
    if kernel == "dot":
        return X @ X.T
    units = X / np.linalg.norm(X, axis=1, keepdims=True)
    return 1 - 2 * np.arccos(np.clip(units @ units.T, -1, 1)) / np.pi


def measure(width, variants, sizes, draws, squared_error, predict):
    curves = {}
    for name, options in variants.items():

        def draw(size, seed, options=options):
            return Projection(width, size, structure="hadamard", seed=seed, **options)

        errors = np.array([[squared_error(draw(m, m * draws + i)) for i in range(draws)] for m in sizes])
        try:
            predicted = np.array([predict(draw(m, 0)) for m in sizes])
        except NotImplementedError:
            predicted = None
        curves[name] = Curve(sizes, errors, predicted)
    return curves


def pointwise(pair, kernel, variants, sizes, draws):
    truth = exact_kernel(pair, kernel)[0, 1]

    def squared_error(projection):
        return (projection.estimate(pair, kernel=kernel)[0, 1] - truth) ** 2

    return measure(pair.shape[1], variants, sizes, draws, squared_error, lambda p: p.mse(*pair, kernel))


def gram(X, kernel, variants, sizes, draws):
    exact = exact_kernel(X, kernel).astype(np.float32)
    rows, size = X.astype(np.float32), np.linalg.norm(exact)

    def squared_error(projection):  # `gram_error` would work out the exact matrix for every draw
        features = projection.transform(rows)
        if kernel == "angular":
            features = (2 * (features > 0).astype(np.float32) - 1) / features.shape[1] ** 0.5
        return float(np.linalg.norm(features @ features.T - exact) / size) ** 2

    return measure(
        X.shape[1], variants, sizes, draws, squared_error, lambda p: expected_gram_error(X, p, kernel) ** 2
    )


def named(names):
    return {name: VARIANTS[name] for name in names}


def pointwise_panels(draws):
    rng = np.random.default_rng(0)
    pair, random_pair = g50c(rng)[:2], rng.standard_normal((2, 64))
    a, b = np.linalg.qr(random_pair.T)[0].T
    sizes = [8, 16, 24, 32, 48]
    angular_sizes = [8, 16, 32, 48, 64]
    return {
        "g50c pair, dot product": pointwise(pair, "dot", named([*REAL, "hybrid"]), sizes, draws),
        "random pair, angular": pointwise(random_pair, "angular", named(REAL), angular_sizes, draws),
        "pair at π/4, angular": pointwise(np.array([a, a + b]), "angular", named(REAL), angular_sizes, draws),
    }


def variant_panels(draws):
    pair = g50c(np.random.default_rng(0))[:2]
    panels = {
        f"blocks, {sampling.replace('_', ' ')}": {
            f"blocks={k}": {"blocks": k, "sampling": sampling} for k in (1, 2, 3, 4)
        }
        for sampling in ("without_replacement", "with_replacement")
    }
    panels["samplings"] = named(SAMPLINGS)
    panels["complex variants"] = named(["rademacher", "hybrid", "hybrid4", "uniform"])
    return {
        f"g50c pair: {title}": pointwise(pair, "dot", variants, [8, 16, 32, 48], draws)
        for title, variants in panels.items()
    }


def gram_panels(data, draws):
    panels = {}
    for name, X in data.items():
        for kernel, variants, eighths in (("dot", TABLED, (1, 2, 4, 6)), ("angular", REAL, (2, 4, 8))):
            sizes = [X.shape[1] * eighth // 8 for eighth in eighths]
            panels[f"{name}, {kernel}"] = gram(X, kernel, named(variants), sizes, draws)
    return panels


def print_panels(panels, power):
    for title, curves in panels.items():
        print(f"\n{title}: measured (predicted) at {next(iter(curves.values())).sizes} components")
        for name, curve in curves.items():
            cells = [f"{value:.4g}" for value in curve.squared_errors.mean(axis=1) ** power]
            if curve.predicted is not None:
                cells = [f"{a} ({b:.4g})" for a, b in zip(cells, curve.predicted**power, strict=True)]
            print(f"  {name:<18}" + "".join(f"{cell:>22}" for cell in cells), flush=True)


def plot_panels(panels, power, label, path):
    n_columns = 2 if len(panels) == 4 else len(panels)
    n_rows = len(panels) // n_columns
    figure = Figure(figsize=(10, 3.5 * n_rows), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(n_rows, n_columns).flat, panels.items(), strict=True):
        for number, (name, curve) in enumerate(curves.items()):
            number = list(VARIANTS).index(name) if name in VARIANTS else number
            mean = curve.squared_errors.mean(axis=1)
            spread = curve.squared_errors.std(axis=1) / np.sqrt(curve.squared_errors.shape[1])
            style = {"color": f"C{number}", "marker": "os^vDx+*"[number], "fillstyle": "none", "ls": ""}
            axes.errorbar(curve.sizes, mean**power, power * mean ** (power - 1) * spread, label=name, **style)
            if curve.predicted is not None:
                axes.plot(curve.sizes, curve.predicted**power, color=style["color"], linewidth=1)
        axes.set(title=title, xlabel="n_components", ylabel=label, xticks=curve.sizes, ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    figure.suptitle("Markers are measured, with their standard errors. Lines are predicted.", size="medium")
    figure.savefig(path, dpi=90)


def agrees_with_reference(panels):
    print("\nMean Gram error (difference from the reference)")
    agrees = True
    for (data, kernel, size), references in REFERENCE.items():
        for name, reference in zip(TABLED, references if f"{data}, {kernel}" in panels else (), strict=False):
            curve = panels[f"{data}, {kernel}"][name]
            mean = np.sqrt(curve.squared_errors[curve.sizes.index(size)]).mean()
            close = abs(mean / reference - 1) <= TOLERANCE[data]
            agrees &= close
            verdict = "" if close else f"  beyond {TOLERANCE[data]:.0%}"
            figures = f"{mean:.3f} ({mean / reference - 1:+.1%})"
            print(f"  {data:<7}{kernel:<8}{size:>4}  {name:<17}{figures}{verdict}")
    return agrees


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--usps", type=Path)
    parser.add_argument("--letter", type=Path)
    parser.add_argument("--plots", type=Path, help="a folder for the plots")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=["pointwise", "variants", "gram"])
    arguments = parser.parse_args()
    files = (("LETTER", read_letter, arguments.letter), ("USPS", read_usps, arguments.usps))
    data = {name: read(path) for name, read, path in files if path}

    agrees = True
    for name, run, power, label in (
        ("pointwise", pointwise_panels, 1, "mean squared error"),
        ("variants", variant_panels, 1, "mean squared error"),
        ("gram", lambda draws: gram_panels(data, draws), 0.5, "Gram error (root mean square)"),
    ):
        if arguments.only and name not in arguments.only:
            continue
        with threadpool_limits(1):  # the matrices are too small to gain from threads
            panels = run(arguments.draws)
        print_panels(panels, power)
        if panels and arguments.plots:
            arguments.plots.mkdir(parents=True, exist_ok=True)
            plot_panels(panels, power, label, arguments.plots / f"paper-{name}.png")
        if panels and name == "gram":
            agrees = agrees_with_reference(panels)
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
