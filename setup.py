"""Compile each kernel that has a .pxd beside it. GRAPHCORE_CHECKED=1 checks every index, and counts steps.

An editable install throws its objects away. So the Makefile installs with GRAPHCORE_LATER=1 and compiles afterwards,
into `build`, where the wheel finds them.
"""

import os
import platform
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("GRAPHCORE_CHECKED") == "1"
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "show_performance_hints": not CHECKED,
}
# Hashing relies on signed overflow wrapping around.
FLAGS = [] if sys.platform == "win32" else ["-g0", "-fwrapv", "-O1" if CHECKED else "-O3"]
if sys.platform == "linux" and platform.machine() == "x86_64":
    FLAGS += ["-msse4.2", "-mpopcnt"]  # which pyarrow needs too
if CHECKED:
    FLAGS += ["-fsanitize-coverage=trace-pc", "-include", "tests/core/kernels/steps.h"]
# One copy of Cython's memoryview code for all kernels halves the build time.
SHARED = "graphcore.kernels._cython"

kernels = [
    Extension(".".join(types.with_suffix("").parts), [types.with_suffix(".py").as_posix()], extra_compile_args=FLAGS)
    for types in sorted(Path("graphcore/kernels").rglob("*.pxd"))
]
setup(
    ext_modules=[]
    if os.environ.get("GRAPHCORE_LATER") == "1"
    else cythonize(
        [*kernels, Extension(SHARED, ["graphcore/kernels/_cython.c"], extra_compile_args=FLAGS)],
        compiler_directives=DIRECTIVES,
        build_dir="build/c-checked" if CHECKED else "build/c",
        shared_utility_qualified_name=SHARED,
        quiet=True,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
