"""Build the Cython kernels. Everything else about the package is in pyproject.toml."""

import os
import runpy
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
# Setuptools would take another platform's object files for its own, so each has a folder.
BUILD = os.environ.get("KPRODUCT_BUILD") or ("build/checked" if SANITIZED else "build/plain")
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]

# One wheel serves Python 3.11 and later. Free-threaded builds have no limited API.
LIMITED_API = not sysconfig.get_config_var("Py_GIL_DISABLED")

# What the wheel is for. A build for another platform sets the variable.
PLATFORM = os.environ.get("_PYTHON_HOST_PLATFORM") or sysconfig.get_platform()
FOR_WINDOWS = PLATFORM.startswith("win")

# On Windows itself the compiler is Microsoft's, which lacks the vector types of GCC and Clang.
MICROSOFT_COMPILER = sys.platform == "win32"
WITH_AVX2 = PLATFORM.endswith(("x86_64", "amd64", "universal2")) and not MICROSOFT_COMPILER
AVX2_FLAGS = ["-mavx2", "-mfma"]
if PLATFORM.endswith("universal2"):  # a Mac's file holds code for Intel and for Arm
    AVX2_FLAGS = ["-Xarch_x86_64", "-mavx2", "-Xarch_x86_64", "-mfma"]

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
Or install a wheel, which needs no compiler: docs/install.md says where to get one.
"""


class BuildKernels(build_ext):
    """Compile the builds side by side, and say what to install if that cannot be done."""

    def finalize_options(self):
        """Use every core."""
        super().finalize_options()
        self.parallel = self.parallel or True

    def get_ext_filename(self, fullname):
        """Name a module's file as its own platform does, wherever it is built."""
        if FOR_WINDOWS and not MICROSOFT_COMPILER:
            return os.path.join(*fullname.split(".")) + ".pyd"
        return super().get_ext_filename(fullname)

    def run(self):
        """Build the extensions."""
        try:
            super().run()
        except (CCompilerError, ExecError, PlatformError) as error:
            raise SystemExit(f"error: {error}\n{NO_COMPILER}") from None


def extension(name, flags=()):
    """Describe one module of the core."""
    # Small arrays share a block of memory, but the sanitizers must see each on its own.
    macros = [("SHARED_BLOCK", "0" if SANITIZED else "32768")]
    if LIMITED_API:
        macros.append(("Py_LIMITED_API", "0x030B0000"))
    if WITH_AVX2:
        macros.append(("WITH_AVX2_BUILD", "1"))
    compile_flags = [] if MICROSOFT_COMPILER else [*FLAGS, *flags]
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
    extensions.insert(0, extension("avx2", AVX2_FLAGS))

runpy.run_path("tools/kernel_stub.py")["write"](CORE)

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
