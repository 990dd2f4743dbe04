"""Labelling a table: the ``predict`` command, and ``--output``."""

import sys
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import kproduct

from .._results.frames import singles
from .._tables.base import Batch, Hints, Table, quoted
from .._tables.lines import END, joined, spell
from .._tables.opening import open_table
from .._tables.reading import Reader
from .._tables.writing import check_output, write_file, write_text
from .console import progress, remark
from .targets import check_targets


def run(path: Path, file: str, output: Path | None, hints: Hints) -> None:
    """Label a file with a saved model."""
    check_targets([output], [path, file])
    if output:
        check_output(output)
    saved = kproduct.load(path)
    if getattr(saved, "groups", None) is not None:  # saved from Python, with by=
        saved = dict(zip(map(str, saved.groups), singles(saved), strict=True))
    models = saved if isinstance(saved, dict) else {"": saved}
    if isinstance(saved, dict) != (hints.by is not None):
        advice = "a fit for each group: pass" if hints.by is None else "one fit: leave out"
        raise ValueError(f"{path} holds {advice} --by")
    hints.plane = isinstance(saved, kproduct.PlaneClustering)
    if (hints.column != hints.x) if hints.plane else (hints.x or hints.y):
        advice = "points of the plane: pass -x and -y" if hints.plane else "one dimension: pass -c"
        raise ValueError(f"{path} is a model of {advice}")
    if not hints.plane and any(getattr(model, "axis", 0) is not None for model in models.values()):
        raise ValueError(f"{path} holds a sketch or a fit along an axis: save a single fit")
    with open_table(file, hints) as table:
        reader = Reader(table, hints)
        timed = {
            getattr(model, "centers", np.empty(0)).dtype.kind in "Mm" for model in models.values()
        }
        if timed != {reader.dated}:
            held = (
                "dates, and the model is of numbers"
                if reader.dated
                else "no dates, as the model does"
            )
            raise ValueError(f"{quoted(reader.name)} holds {held}: choose another column with -c")
        unknown = write_labelled(output, table, reader, models)
        for text in reader.remarks():
            remark(text)
    if unknown:
        shown = ", ".join(map(quoted, unknown[:10])) + ", ..." * (len(unknown) > 10)
        remark(f"the model has no fit for {len(unknown):,} group(s), left unlabelled: {shown}")


def write_labelled(
    path: Path | None, table: Table, reader: Reader, models: dict[str, Any]
) -> list[str]:
    """Write the table with its labels, or print it; return the groups that have no model."""
    unknown: dict[str, None] = {}
    models = {unicodedata.normalize("NFC", name): model for name, model in models.items()} | models

    def labelled(show: Any) -> Iterator[tuple[Batch, pl.Series]]:
        for rows in reader.read(every_column=True):
            labels = np.full(rows.values.size, -1, np.int32)
            for name, index in rows.by_group():
                if model := models.get(name) or models.get(unicodedata.normalize("NFC", name)):
                    labels[index] = model.predict(rows.values[index])
                else:
                    unknown[name] = None
            yield rows.batch, pl.Series(labels).scatter(np.flatnonzero(labels < 0), None)
            show(table.share_read)

    if path is None:
        remarks = write_text(sys.stdout.buffer, table, labelled(lambda _: None), "utf-8")
    else:
        with progress("writing") as show:
            remarks = write_file(path, table, labelled(show))
    for text in dict.fromkeys([*remarks, *table.losses, *_left_out(table, reader)]):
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
    return [f"the output leaves out {place} {spell(runs, ', ')}, outside the table"]
