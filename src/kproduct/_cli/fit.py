"""The ``cluster``, ``mixture`` and ``plane`` commands: read, fit each group, write, print."""

import contextlib
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import kproduct

from .._data.codecs import NUMBERS, Codec, reject_unencodable
from .._data.intake import on_a_scale
from .._files.base import Hints, InputError, Table, quoted
from .._files.formats.opening import open_table
from .._files.reading import Measurements, Reader
from .._files.spool import Spool, check_groups
from .._files.writing import check_output, check_targets
from .._mixture.families import FamilyCodec, family_of
from .._passes.batches import SingleBatch
from .._passes.sources import Values
from .._plane.result import SIZE
from .._result.base import Result
from .._result.saving import as_json, entry_of, save
from .console import as_options, caught_findings, printable, progress, remark
from .groups import (
    Fit,
    fit_groups,
    remark_on_case,
    remark_on_empty,
    remark_on_group,
    with_diagnostics,
)
from .models import by_name, class_names
from .options import in_the_columns_type
from .predict import write_labelled


@dataclass
class Invocation:
    """What to fit, and what to do with the result."""

    file: str
    k: int | range | None
    json: bool
    stream: bool
    probabilities: bool
    threads: int | None
    output: Path | None
    plot: Path | None
    save: Path | None
    names: str | None


def run(invocation: Invocation, hints: Hints, function: str, **options: Any) -> None:
    """Fit the package's ``function`` to each group of the file."""
    _check(invocation)
    twice, grouped = invocation.output is not None, bool(hints.by)
    spool = Spool(hints.weights is not None)
    with contextlib.closing(spool), open_table(invocation.file, hints, twice) as table:
        reader = Reader(table, hints)
        if reader.dated and (invocation.stream or function != "cluster"):
            raise InputError(
                f"{quoted(reader.name)} holds dates: use kproduct cluster, without --stream"
            )
        options = in_the_columns_type(options, reader.dated)
        excerpts = _read(table, reader, _codec_for(options, reader))
        if invocation.stream:
            fits = dict(_from_sketches(excerpts, invocation, options["choose"], grouped))
        else:
            for rows in excerpts:
                spool.add(rows)
            options |= {"k": invocation.k, "threads": invocation.threads}
            fits = dict(fit_groups(spool, partial(getattr(kproduct, function), **options), grouped))
        if not fits:
            weighted = " with a weight above 0" if hints.weights else ""
            raise InputError(f"there are no numbers in {quoted(reader.name)}{weighted}")

        results = {name: fit.result for name, fit in fits.items()}
        remark_on_case(results)
        if invocation.names:
            for name, each in fits.items():
                fits[name] = each._replace(names=class_names(each.result, invocation.names))
        names = [table.layout.name(j) for j in (reader.column, reader.y) if j is not None]
        _write_files(invocation, hints, table, fits, names)
        if function == "fit_mixture":
            # Without --family, the JSON has only the keys that programs have always had.
            with_errors = not invocation.json or "family" in options
            for name, each in fits.items():
                fits[name] = with_diagnostics(each, with_errors, name if grouped else None)
        _print(fits, " and ".join(names), grouped, invocation.json)
        _remark_on_one_mode(list(results.values()), grouped)


def _write_files(
    invocation: Invocation, hints: Hints, table: Table, fits: dict[str, Fit], columns: list[str]
) -> None:
    """Write what was asked for: the labelled table, the model, and a plot of the named columns."""
    results = {name: fit.result for name, fit in fits.items()}
    if invocation.output:
        components = max(each.k for each in results.values()) * invocation.probabilities
        again = Reader(table, hints)
        write_labelled(
            invocation.output, table, again, by_name(results), invocation.names, components
        )
    if invocation.save:
        entries = {name: entry_of(result) for name, result in results.items()}
        save({"kind": "Groups", "groups": entries} if hints.by else entries[""], invocation.save)
    if invocation.plot and hints.plane:
        _plot_plane(invocation.plot, fits[""], columns)
    elif invocation.plot:
        _plot(invocation.plot, fits, columns[0])


def _check(invocation: Invocation) -> None:
    check_targets([invocation.output, invocation.plot, invocation.save], [invocation.file])
    if invocation.probabilities and not invocation.output:
        raise ValueError("--probabilities adds columns to the table: name its file with -o")
    if invocation.output:
        check_output(invocation.output)
        if invocation.stream and not Path(invocation.file).is_file():
            raise ValueError("--stream reads a pipe once: use --save, and then kproduct predict")
    if invocation.plot:
        from .._result.drawing import check_format

        check_format(invocation.plot)


def _codec_for(options: dict[str, Any], reader: Reader) -> Codec:
    """Return the codec that the fit will use, if that cannot take every number."""
    for name in ("scale", "period"):
        if name in options and reader.dated:
            raise InputError(f"{quoted(reader.name)} holds dates, and --{name} takes only numbers")
    if "family" in options:
        return FamilyCodec(options["family"], family_of(options["family"]).support)
    return on_a_scale(NUMBERS, options["scale"]) if "scale" in options else NUMBERS


def _reject_unfit(codec: Codec, rows: Measurements, table: Table) -> None:
    """Reject a value that the fit would, while its line is still known."""
    x = Values(rows.values)
    if (unfit := np.isinf(codec.encoded(x).read())).any():
        where = f"{table.place} {rows.excerpt.lines[int(unfit.argmax())]}"
        reject_unencodable(codec, SingleBatch(x, None, 1), where)


def _read(table: Table, reader: Reader, codec: Codec) -> Iterator[Measurements]:
    with progress("reading") as show:
        for rows in reader.read():
            if codec is not NUMBERS:
                _reject_unfit(codec, rows, table)
            yield rows
            show(table.share_read)
    for text in reader.remarks():
        remark(text)


def _from_sketches(
    excerpts: Iterator[Measurements], invocation: Invocation, choose: Any, named: bool
) -> Iterator[tuple[str, Fit]]:
    """Yield the name and the fit of each group, after one pass in fixed memory."""
    most = invocation.k[-1] if isinstance(invocation.k, range) else invocation.k or 9
    size = min(max(64, 8 * most), 1024)
    sketches: dict[str, kproduct.Sketch] = {}
    for rows in excerpts:
        for name, index in rows.by_group():
            if name not in sketches:
                check_groups(len(sketches) + 1)
                sketches[name] = kproduct.Sketch(size)
            weights = None if rows.weights is None else rows.weights[index]
            sketches[name].update(rows.values[index], weights)
    for name, sketch in sketches.items():
        if sketch.count:
            with caught_findings() as findings:
                result = sketch.cluster(invocation.k, choose=choose)
            remark_on_group(name if named else None, [as_options(each.text) for each in findings])
            yield name, Fit(result)
        elif named:
            remark_on_empty(name)


def _remark_on_one_mode(results: list[Result], grouped: bool) -> None:
    if count := sum(bool(each._hint("")) for each in results):
        where = f" in {count:,} of {len(results):,} groups" if grouped else ""
        remark(f"there is one mode{where}, with no valley: -k 5 divides it into 5 classes anyway")


def _plot(path: Path, fits: dict[str, Fit], name: str) -> None:
    from .._result.drawing import MAX_PANELS, save_panels

    if len(fits) > MAX_PANELS:
        remark(f"the plot shows the first {MAX_PANELS} of {len(fits):,} groups")
    shown = list(fits.items())[:MAX_PANELS]
    panels = [
        (printable(group), fit.result._picture_of(fit.values, fit.weights)) for group, fit in shown
    ]
    for text in save_panels(path, panels, printable(name)):
        remark(text)


def _plot_plane(path: Path, fit: Fit, names: list[str]) -> None:
    from matplotlib.figure import Figure

    from .._result.drawing import save_figure

    figure = Figure(SIZE, layout="constrained")
    ax = fit.result.plot(fit.values, figure.add_subplot())
    ax.set_xlabel(printable(names[0]), parse_math=False)
    ax.set_ylabel(printable(names[1]), parse_math=False)
    for text in save_figure(figure, path):
        remark(text)


def _print(fits: dict[str, Fit], name: str, grouped: bool, in_json: bool) -> None:
    if in_json:
        texts = {group: as_json(fit.result, fit.additions()) for group, fit in fits.items()}
        pairs = (f"{json.dumps(group)}: {text}" for group, text in texts.items())
        print(f"{{{', '.join(pairs)}}}" if grouped else texts[""])
        return
    from .summary import plane_summary, summary

    if isinstance((first := next(iter(fits.values()))).result, kproduct.PlaneClustering):
        print(plane_summary(first, printable(name)))
        return
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    for i, (group, fit) in enumerate(fits.items()):
        title = printable(f"{name} [{group}]" if grouped else name)
        print("\n" * (i > 0) + summary(fit, title, unicode))
