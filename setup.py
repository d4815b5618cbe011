"""Compiles the Cython kernels. Everything else is declared in pyproject.toml."""

import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("romindex/_kernels")
HEADERS = sorted(str(path) for path in KERNELS.rglob("*.h"))

# No -march: vector code carries its own target attributes and is chosen at run time.
# No contraction: a product is fused with a sum only where a kernel says so.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fno-wrapv", "-O1", "-g1"]
EXTRA = SANITIZERS if os.environ.get("ROMINDEX_SANITIZE") else []

extensions = [
    Extension(
        f"romindex._kernels.{source.stem}",
        [str(source)],
        include_dirs=[str(KERNELS), numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        depends=HEADERS,
        extra_compile_args=FLAGS + EXTRA,
        extra_link_args=EXTRA,
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]

# One copy of Cython's own run-time code for all modules halves the time to compile.
SHARED = Extension("romindex._kernels._cyutility", ["build/cython/_cyutility.c"], extra_compile_args=["-g0"])
Path("build/cython").mkdir(parents=True, exist_ok=True)

setup(
    ext_modules=cythonize(
        [*extensions, SHARED],
        shared_utility_qualified_name=SHARED.name,
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
