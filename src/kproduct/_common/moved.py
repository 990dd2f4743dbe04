"""Modules that have moved, and that released pickles name by their old homes."""

import importlib
import sys
from types import ModuleType
from typing import Any


def forward(old: str, new: str) -> None:
    """Let the module ``old`` stand for one of this package, which is imported only if needed."""

    def find(name: str) -> Any:
        if name.startswith("__"):  # tools that go through all modules ask for such names
            raise AttributeError(name)
        return getattr(importlib.import_module(f"..{new}", __package__), name)

    sys.modules[old] = ModuleType(old)
    vars(sys.modules[old])["__getattr__"] = find
