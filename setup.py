"""Build the Cython kernels. Everything else about the package is in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

CORE = Path("src/kproduct/_core")

# `make test-sanitized` sets this, to get bounds checks, ASan and UBSan.
SANITIZED = os.environ.get("KPRODUCT_SANITIZE") == "1"
BUILD = "build/checked" if SANITIZED else "build/plain"
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]

# One wheel serves Python 3.11 and later. Free-threaded builds have no limited API.
LIMITED_API = not sysconfig.get_config_var("Py_GIL_DISABLED")

# The AVX2 build needs the vector types of GCC or Clang, which Microsoft's compiler lacks.
PLATFORM = os.environ.get("_PYTHON_HOST_PLATFORM") or sysconfig.get_platform()
WITH_AVX2 = PLATFORM.endswith("x86_64") and sys.platform != "win32"

# Never -ffast-math, which can change the arithmetic of the whole process. Without contraction,
# scalar code gives the same bits in every build, so that all break ties alike.
FLAGS = ["-O3", "-g0", "-fno-trapping-math", "-fno-math-errno", "-ffp-contract=off"]

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZED,
    "initializedcheck": SANITIZED,
    "wraparound": False,
    "cdivision": True,
    "infer_types": True,
    "auto_pickle": False,
    # Plain built-in functions are quicker to make and to call. Stubtest reads these signatures.
    "binding": False,
    "embedsignature": True,
    "embedsignature.format": "clinic",
}

NO_COMPILER = """
kproduct has compiled loops, and building them needs a C compiler and Python's headers.
Install those, and try again:
    Debian, Ubuntu:  apt install gcc python3-dev
    Fedora:          dnf install gcc python3-devel
    macOS:           xcode-select --install
    Windows:         Microsoft's "Build Tools for Visual Studio", with the C++ workload
Or run `make wheel` in a clone, which takes a compiler from PyPI if there is none, and install
the wheel that it leaves in dist/.
"""


class BuildKernels(build_ext):
    """Compile the builds side by side, and say what to install if that cannot be done."""

    def finalize_options(self):
        """Use every core."""
        super().finalize_options()
        self.parallel = self.parallel or True

    def run(self):
        """Build the extensions."""
        try:
            super().run()
        except (CCompilerError, ExecError, PlatformError) as error:
            raise SystemExit(f"error: {error}\n{NO_COMPILER}") from None


def extension(name, flags=()):
    """Describe one module of the core."""
    macros = []
    if LIMITED_API:
        macros.append(("Py_LIMITED_API", "0x030B0000"))
    if WITH_AVX2:
        macros.append(("WITH_AVX2_BUILD", "1"))
    compile_flags = [] if sys.platform == "win32" else [*FLAGS, *flags]
    link_flags = []
    if SANITIZED:
        compile_flags += [*SANITIZERS, "-O1", "-g"]
        link_flags += SANITIZERS
    return Extension(
        f"kproduct._core.{name}",
        [(CORE / f"{name}.pyx").as_posix()],
        include_dirs=[CORE.as_posix()],
        depends=[(CORE / "base/lanes.h").as_posix()],
        define_macros=macros,
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
        py_limited_api=LIMITED_API,
    )


extensions = [extension("baseline"), extension("processor")]
if WITH_AVX2:
    extensions.insert(0, extension("avx2", ["-mavx2", "-mfma"]))

options = {"build": {"build_base": BUILD}}
if LIMITED_API:
    options["bdist_wheel"] = {"py_limited_api": "cp311"}

setup(
    ext_modules=cythonize(
        extensions,
        compiler_directives=DIRECTIVES,
        build_dir=f"{BUILD}/c",
    ),
    cmdclass={"build_ext": BuildKernels},
    options=options,
)
