"""The hot loops, compiled from Cython. `kernels` is the best build that this processor can run.

Set ``KPRODUCT_BASELINE=1`` before the import to get the build that every processor can run.
"""

import importlib
import os
from typing import TYPE_CHECKING

from .processor import runs_avx2_build


def builds() -> list[str]:
    """Name the builds that this processor can run, the fastest first."""
    return ["avx2", "baseline"] if runs_avx2_build() else ["baseline"]


def _chosen_build() -> str:
    if os.environ.get("KPRODUCT_BASELINE", "0") not in ("", "0"):
        return "baseline"
    return builds()[0]


if TYPE_CHECKING:
    from . import baseline as kernels  # every build has the same functions
else:
    kernels = importlib.import_module(f".{_chosen_build()}", __name__)

__all__ = ["builds", "kernels"]
