"""Labelling a table: the ``predict`` command, and ``--output``."""

import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import kproduct

from .._files.base import END, Excerpt, Hints, Table, format_runs, joined, listed, quoted
from .._files.formats.opening import open_table
from .._files.reading import Reader
from .._files.writing import check_output, check_targets, write_file, write_text
from .._load import Saved
from .._result.base import Result
from .._result.classes import MISNAMED
from .console import progress, remark
from .models import Finder, by_key, by_name, class_names, named_models


def run(
    path: Path, file: str, output: Path | None, hints: Hints, names: Any, probabilities: bool
) -> None:
    """Label a file with a saved model."""
    check_targets([output], [path, file])
    if output:
        check_output(output)
    saved = kproduct.load(path)
    models = named_models(saved, path, bool(hints.by))
    example = next(iter(models.values()))
    find = by_name(models) if example.groups is None else by_key(example, len(hints.by))
    components = _most_components(saved, path) if probabilities else 0
    hints.plane = isinstance(example, kproduct.PlaneClustering)
    if hints.plane and hints.column != hints.x:
        raise ValueError(f"{path} is a model of points of the plane: pass -x and -y")
    if not hints.plane and (hints.x or hints.y):
        raise ValueError(f"{path} is a model of one dimension: pass -c")
    with open_table(file, hints) as table:
        reader = Reader(table, hints)
        _reject_other_kind(example, reader)
        unknown = write_labelled(output, table, reader, find, names, components)
        for text in reader.remarks():
            remark(text)
    if unknown:
        shown = listed(unknown)
        remark(f"the model has no fit for {len(unknown):,} group(s), left unlabelled: {shown}")


def _most_components(saved: Saved, path: Path) -> int:
    results = saved.values() if isinstance(saved, dict) else [saved]
    mixtures = [each for each in results if isinstance(each, kproduct.Mixture)]
    if not mixtures:
        raise ValueError(f"{path} holds no mixture, and so has no --probabilities: leave that out")
    return max(int(np.max(each.k)) for each in mixtures)


def _reject_other_kind(model: Result, reader: Reader) -> None:
    timed = model.codec.dtype.kind in "Mm"
    if timed == reader.dated:
        return
    held = "dates, and the model is of numbers" if reader.dated else "no dates, as the model does"
    raise ValueError(f"{quoted(reader.name)} holds {held}: choose another column with -c")


def write_labelled(
    path: Path | None, table: Table, reader: Reader, find: Finder, names: Any, components: int
) -> list[str]:
    """Write the table with its labels, or print it; return the groups that have no model.

    ``names`` is a `Naming`, or None. The probabilities of so many components follow the labels.
    """
    unknown: dict[str, None] = {}
    remarks: list[str] = []
    legend_of = functools.cache(functools.partial(class_names, naming=names))
    added = ["cluster", *(f"probability_{j}" for j in range(components))]

    def labelled(show: Callable[[float | None], None]) -> Iterator[tuple[Excerpt, pl.DataFrame]]:
        for rows in reader.read(every_column=True):
            labels = np.full(rows.values.size, -1, np.int32)
            texts = np.full(labels.size if names else 0, None, object)
            chances = np.full((components, labels.size), np.nan)
            for name, index in rows.by_group():
                if not (model := find(name)):
                    unknown[name] = None
                    continue
                if reader.dated and rows.values.dtype.kind != model.codec.dtype.kind:
                    raise ValueError(f"{quoted(reader.name)} holds no {model.codec.held}: see -c")
                labels[index] = model.predict(rows.values[index])
                if names:
                    texts[index] = np.array([*legend_of(model), None], object)[labels[index]]
                if names and names.kind == "bounds" and not remarks:
                    data, _ = model._new_data(rows.values[index], None)
                    remarks.extend([MISNAMED] * model._misnames(data, labels[index]))
                if components and isinstance(model, kproduct.Mixture):
                    chances[: model.k, index] = model.predict_proba(rows.values[index]).T
            classes = pl.Series(labels).scatter(np.flatnonzero(labels < 0), None)
            if names:
                classes = pl.Series(texts.tolist(), dtype=pl.String)
            columns = [classes, *(pl.Series(each, nan_to_null=True) for each in chances)]
            yield rows.excerpt, pl.DataFrame(dict(zip(added, columns, strict=True)))
            show(table.share_read)

    if path is None:
        written = write_text(sys.stdout.buffer, table, added, labelled(lambda _: None), "utf-8")
    else:
        with progress("writing") as show:
            written = write_file(path, table, added, labelled(show))
    for text in dict.fromkeys([*remarks, *written, *table.losses, *_left_out(table, reader)]):
        remark(text)
    return list(unknown)


def _left_out(table: Table, reader: Reader) -> list[str]:
    """Say which lines are not written: those above the header, and any other table's."""
    layout = table.layout
    above = [range(1, layout.header or layout.extent.start)] if any(layout.aside.values()) else []
    others = len(table.tables) > 1 or reader.screen.next_table
    stop = min(layout.extent.stop, reader.screen.next_table or END)
    runs = joined([*above, *([range(1, layout.header), range(stop, END)] if others else [])])
    if not runs:
        return []
    place = table.place + "s" * (len(runs) > 1 or len(runs[0]) > 1)
    return [f"the output leaves out {place} {format_runs(runs, ', ')}, outside the table"]
