"""Where compiled kernels are kept: ``<cache>/kproduct/<Python>/<machine>/<kernel>-<digest>.*``.

Nothing is written beside the package, where it would outlive ``pip uninstall``. Each processor and
Numba release has its own folder, and each kernel one signature, so that processes that compile at
once write the same bytes. The digest covers the source of the kernel's callees too.
"""

import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any


def folder() -> Path | None:
    """Return the folder of this Python's kernels, or None if the user has no home."""
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "")}
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    root = os.path.expanduser(chosen or usual.get(sys.platform) or "~/.cache")
    return None if root.startswith("~") else Path(root, "kproduct", sys.implementation.cache_tag)


def entry_name(function: Callable[..., Any]) -> str:
    """Return the start of the names of a kernel's files."""
    return f"{function.__name__}-{_digest(function.__module__.rpartition('.')[2])}"


def is_cached(function: Callable[..., Any]) -> bool:
    """Guess whether a kernel can be loaded. To be sure of the machine's folder would take Numba."""
    try:
        return bool((root := folder()) and any(root.glob(f"*/{entry_name(function)}.*")))
    except OSError:
        return False


@functools.cache
def _digest(module: str) -> str:
    """Digest a module's source, with that of the modules that it imports from."""
    source = (resources.files(__package__) / f"{module}.py").read_bytes()
    imported = re.findall(rb"^from \.(\w+) import", source, re.MULTILINE)
    if module == "jit":
        source += (resources.files(__package__) / "compiler.py").read_bytes()
    digests = "".join(_digest(name.decode()) for name in imported)
    return hashlib.sha256(source + digests.encode()).hexdigest()[:12]
