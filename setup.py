"""Compiles the Cython kernels. Everything else is declared in pyproject.toml."""

import multiprocessing
import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext

KERNELS = Path("romindex/_kernels")
GENERATED = Path("build/cython")
HEADERS = sorted(str(path) for path in KERNELS.rglob("*.h"))
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

# No -march: vector code carries its own target attributes and is chosen at run time.
# No contraction: a product is fused with a sum only where a kernel says so.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fno-wrapv", "-O1", "-g1"]
EXTRA = SANITIZERS if os.environ.get("ROMINDEX_SANITIZE") else []

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}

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
SHARED = Extension(
    "romindex._kernels._cyutility", [str(GENERATED / "_cyutility.c")], extra_compile_args=["-O2", "-g0"]
)


class BuildKernels(build_ext):
    """Runs Cython only when there is something to build, and never compiles an unchanged module again."""

    def run(self):
        self.parallel = self.parallel or CORES  # an editable install would drop it from setup()'s options
        self.translate()
        asked = self.build_lib, self.build_temp
        if self.editable_mode:  # pip's folders are new each time
            usual = build(self.distribution)
            usual.ensure_finalized()
            self.build_lib, self.build_temp = usual.build_platlib, usual.build_temp
        super().run()
        self.build_lib, self.build_temp = asked

    def translate(self):
        GENERATED.mkdir(parents=True, exist_ok=True)
        can_fork = multiprocessing.get_start_method() == "fork"  # a spawned worker would run setup() again
        translated = cythonize(
            [*extensions, SHARED],
            shared_utility_qualified_name=SHARED.name,
            build_dir=str(GENERATED),
            compiler_directives=DIRECTIVES,
            nthreads=CORES if can_fork else 0,
        )
        by_name = {module.name: module for module in translated}
        for module in self.extensions:
            module.sources, module.depends = by_name[module.name].sources, by_name[module.name].depends


setup(ext_modules=[*extensions, SHARED], cmdclass={"build_ext": BuildKernels})
