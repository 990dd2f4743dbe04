"""The ``sql`` command."""

from collections.abc import Sequence
from pathlib import Path

import kproduct

from .._files.base import parts_of_name
from .._result.rule import rule_for, rule_of
from .._result.sql import to_sql
from .models import named_models


def run(path: Path, column: str, by: Sequence[str], dialect: str | None) -> None:
    """Print the expression of a saved model."""
    saved = kproduct.load(path)
    models = named_models(saved, path, bool(by))
    example = next(iter(models.values()))
    if isinstance(example, kproduct.PlaneClustering):
        raise ValueError(f"{path} is a model of points of the plane, which SQL cannot hold")
    if isinstance(saved, dict):  # its groups are known only by the text of their cells
        rule = rule_for({tuple(parts_of_name(name, len(by))): fit for name, fit in models.items()})
    else:
        rule = rule_of(example)
    print(to_sql(rule, column, list(by), dialect, as_text=isinstance(saved, dict)))
