"""The ``cluster``, ``mixture`` and ``plane`` commands: read, fit each group, write, print."""

import contextlib
import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import kproduct

from .._common.arguments import LIMITS, check_ks
from .._data.codecs import NUMBERS, Codec, reject_unencodable
from .._data.intake import on_a_scale
from .._files.base import Hints, InputError, Table, quoted
from .._files.formats.opening import open_table
from .._files.reading import Measurements, Reader
from .._files.spool import Group, Spool, check_groups
from .._files.writing import check_output, check_targets
from .._mixture.errors import changes_of_label
from .._mixture.families import FamilyCodec, family_of
from .._mixture.result import Mixture
from .._passes.batches import SingleBatch
from .._passes.sources import Values
from .._plane.result import SIZE
from .._result.base import Result
from .._result.fits import Naming
from .._result.saving import as_json, entry_of, save
from .console import as_options, caught_findings, printable, progress, remark
from .models import by_name, class_names
from .predict import write_labelled
from .summary import Fit, plane_summary, summary

_AT_ONCE = 1 << 20  # rows in memory
_MAX_SHOWN = 5


@dataclass
class Invocation:
    """What to fit, and what to do with the result."""

    file: str
    k: int | range | None
    json: bool
    stream: bool | None  # None if the command has no such option
    probabilities: bool | None
    threads: int | None
    output: Path | None
    plot: Path | None
    save: Path | None
    names: Naming | None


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
        if function == "cluster":
            _remark_on_valleys(fits, grouped)


def _write_files(
    invocation: Invocation, hints: Hints, table: Table, fits: dict[str, Fit], columns: list[str]
) -> None:
    """Write what was asked for: the labelled table, the model, and a plot of the named columns."""
    results = {name: fit.result for name, fit in fits.items()}
    if invocation.output:
        components = max(each.k for each in results.values()) if invocation.probabilities else 0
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
    x = Values(rows.values if rows.weights is None else np.where(rows.weights, rows.values, np.nan))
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
    most = int(np.max(check_ks(invocation.k)))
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


def _remark_on_valleys(fits: dict[str, Fit], grouped: bool) -> None:
    """Point out each significant valley that was left out, and the fits that have none at all."""
    plain = 0
    for name, fit in fits.items():
        assert isinstance(fit.result, kproduct.Clustering)
        if text := fit.result._left_out():
            remark_on_group(name if grouped else None, [as_options(text)])
        else:
            plain += fit.result._has_one_mode()
    if plain:
        where = f" in {plain:,} of {len(fits):,} groups" if grouped else ""
        remark(f"there is one mode{where}, with no valley")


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
    if isinstance((first := next(iter(fits.values()))).result, kproduct.PlaneClustering):
        print(plane_summary(first, printable(name)))
        return
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    for i, (group, fit) in enumerate(fits.items()):
        title = printable(f"{name} [{group}]" if grouped else name)
        print("\n" * (i > 0) + summary(fit, title, unicode))


def in_the_columns_type(options: dict[str, Any], dated: bool) -> dict[str, Any]:
    """Return the options with their lengths and locations read. Dates stay as text."""

    def read(text: str, name: str) -> Any:
        try:
            return text if dated else float(text)
        except ValueError:
            raise ValueError(f"--{name} takes a number for this column, not {text!r}") from None

    typed = dict(options)
    for name in options.keys() & LIMITS:
        if LIMITS[name].kind == "length":
            typed[name] = read(options[name], name)
        elif LIMITS[name].kind == "locations":
            locations = ",".join(options[name]).split(",")
            typed[name] = [read(each.strip(), name) for each in locations]
    return typed


def remark_on_group(name: str | None, texts: list[str]) -> None:
    """Report the problems of a fit. The name is None if the file has no groups."""
    if texts:
        prefix = "" if name is None else f"group {quoted(name)}: "
        remark(prefix + "; ".join(texts))


def remark_on_empty(name: str) -> None:
    """Say that a group has no fit."""
    remark_on_group(name, ["no value is present and has weight, so it has no fit"])


def remark_on_case(names: Iterable[str]) -> None:
    """Point out groups whose names differ only in case."""
    alike = defaultdict(list)
    for name in names:
        alike[name.casefold()].append(name)
    pairs = [" and ".join(map(quoted, each[:3])) for each in alike.values() if len(each) > 1]
    if len(pairs) > _MAX_SHOWN:
        pairs[_MAX_SHOWN:] = ["..."]
    if pairs:
        remark(f"some groups' names differ only in case, and are kept apart: {'; '.join(pairs)}")


def fit_groups(spool: Spool, fit: Callable[..., Result], named: bool) -> Iterator[tuple[str, Fit]]:
    """Yield the name and the fit of each group that has one, in the file's order."""
    for batch in _batches(spool.groups()):
        if any(group.present for group in batch):
            select, texts = _fit_batch(spool, batch, fit, named)
        for number, group in enumerate(batch):
            if group.present:
                remark_on_group(group.name if named else None, texts[number])
                if (result := select(number)).k:
                    yield group.name, Fit(result, *spool.rows(group.first, group.size))
            elif named:
                remark_on_empty(group.name)


def _batches(groups: list[Group]) -> Iterator[list[Group]]:
    batch: list[Group] = []
    for group in groups:
        if batch and group.first + group.size - batch[0].first > _AT_ONCE:
            yield batch
            batch = []
        batch.append(group)
    if batch:
        yield batch


def _fit_batch(
    spool: Spool, batch: list[Group], fit: Callable[..., Result], named: bool
) -> tuple[Callable[[int], Result], dict[int, list[str]]]:
    """Return what selects a group's result by its number in the batch, and each one's remarks."""
    sizes = [group.size for group in batch]
    values, weights = spool.rows(batch[0].first, sum(sizes))
    texts = defaultdict(list)
    if not named or sum(sizes) > _AT_ONCE:  # one group, which may be too long to hold in memory
        with caught_findings() as findings:
            result = fit(values, weights=weights)
        texts[0] = [as_options(finding.text) for finding in findings]
        return lambda _: result, texts
    with caught_findings() as findings:
        result = fit(values, weights=weights, by=np.repeat(np.arange(len(batch)), sizes))
    for finding in findings:
        for row in finding.rows:
            texts[row].append(as_options(finding.alone(row) if finding.alone else finding.text))
    return lambda number: result._fit_at((number,)), texts


def with_diagnostics(fit: Fit, with_errors: bool, name: str | None) -> Fit:
    """Return the fit of a mixture, with its errors if those are wanted, and remark on it."""
    mixture = fit.result
    assert isinstance(mixture, Mixture)
    with caught_findings() as findings:
        if with_errors:
            errors = mixture.standard_errors(fit.values, weights=fit.weights)
            more = {"standard_errors": errors, "error_rate": mixture.error_rate}
            fit = fit._replace(errors={"family": mixture.family, **more})
    texts = [as_options(finding.text) for finding in findings]
    remark_on_group(name, texts + _on_surrounding(mixture, fit))
    return fit


def _on_surrounding(mixture: Mixture, fit: Fit) -> list[str]:
    """Point out a class that lies on both sides of another, within the range of the values."""
    if mixture.k < 2:
        return []
    whole = kproduct.cluster(fit.values, 1, weights=fit.weights, method="kp", labels=False)
    inside = changes_of_label(mixture._kind, mixture._params).clip(whole.minima, whole.maxima)
    labels = mixture.predict(np.concatenate([whole.minima, inside, whole.maxima]))
    runs = labels[np.diff(labels, prepend=-1) != 0].tolist()
    for at, label in enumerate(runs):
        if label in runs[at + 1 :]:
            return [
                f"class {label} lies on both sides of class {runs[at + 1]}, so the classes are not "
                "ranges: for those, try --variance equal, another --family, or kproduct cluster"
            ]
    return []
