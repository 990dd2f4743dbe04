"""JSON: a list of records, one record a line, GeoJSON's properties, or an object of columns."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from ..base import Excerpt, Hints, InputError, Layout, Table, Wanted, check_width, quoted
from ..cells import DATE, as_text, frame_of_stored
from ..find.names import matches
from ..find.rows import Shape, classify

DEEPEST, LARGEST = 64, 1 << 28  # levels of nesting; bytes of one document, which is read whole
_EXCERPT_CELLS, _SAMPLE = 1 << 19, 1000
_STRINGS = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_AS_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")  # in depth: 1 or -1
_TOO_LARGE = f"the JSON is over the limit of {LARGEST >> 20} MiB: save it as JSON Lines"
# Python refuses to parse an integer of thousands of digits.
_DECODER = json.JSONDecoder(parse_int=lambda text: int(text) if len(text) < 300 else float(text))
_Record = dict[str, Any]


def json_kind(head: bytes) -> str | None:
    """Tell from its first bytes whether a file is a JSON "document", JSON "lines", or neither."""
    text = head.decode(json.detect_encoding(head), "replace").lstrip()
    if re.match(r'\[\s*(?:-?\d|null|NaN|")', text):  # a short list on one line is read as text
        items = r'\[\s*(?:(?:[-+\d.eE]+|null|NaN|"[^"]*")\s*,\s*)++[^][]{0,40}(?:\]\s*)?'
        if re.fullmatch(items, text):
            return "document" if "\n" in text.strip() or '"' in text or "]" not in text else None
        return "lines" if re.match(r"(?:\[[^]\n]*,[^]\n]*\]\s*\n){2}", text) else None
    if not re.match(r'\{\s*["}]|\[\s*[\[\]]|\[\s*\{\s*["}]', text):
        return None
    first, _, rest = text.partition("\n")
    brackets = _STRINGS.sub(b"", first.encode()).translate(None, _NOT_BRACKETS)
    if not rest.strip() or 2 * (brackets.count(b"[") + brackets.count(b"{")) != len(brackets):
        return "document"
    return "lines" if rest.lstrip()[0] in "[{" else None  # a line of settings above a table


class RecordTable(Table):
    """Records, whose nested fields are named ``outer.inner``. JSON Lines is read in two passes."""

    def __init__(self, file: IO[bytes], hints: Hints, kind: str) -> None:
        super().__init__()
        self._file, self._held = file, None
        self.description, self.place = "JSON Lines", "line"
        if kind == "document":
            self.description, self.place = "JSON", "record"
            data = file.read(LARGEST + 1)
            if len(data) > LARGEST:
                raise InputError(_TOO_LARGE)
            self._held = self._choose(_parsed(data), hints)
        names: dict[str, Any] = {}
        for _, record in self._records():
            if not record.keys() <= names.keys():
                names |= {name: value for name, value in record.items() if name not in names}
                check_width(len(names))
        if not names:
            raise InputError("there is no data: the JSON holds no list of records or numbers")
        first = itertools.islice(
            self._records(), min(_SAMPLE, _EXCERPT_CELLS // 8 // len(names) + 1)
        )
        shown = [names, *(record for _, record in first)]  # with each field's first value
        rows = [[as_text(record.get(name)) for name in names] for record in shown]
        measures = Shape(classify(rows, range(len(rows)), hints.missing)).measures
        self._names = list(names)
        self.layout = Layout(
            list(map(as_text, names)),
            numeric=sorted(j for j, unit in measures.items() if unit != DATE),
            dated=sorted(j for j, unit in measures.items() if unit == DATE),
        )

    def _choose(self, document: Any, hints: Hints) -> list[_Record]:
        """Return the longest list that has the column, and say so if there are others."""
        found = [(path, list(map(_flat, items))) for path, items in _lists(document, "")]
        found = found or [("", [_flat(document)] if document else [])]

        def rank(records: list[_Record]) -> tuple[bool, int]:
            names = list({name: None for record in records[:_SAMPLE] for name in record})
            return bool(matches(names, hints.column or "")), len(records)

        path, records = max(found, key=lambda pair: rank(pair[1]))
        if len({path for path, _ in found}) > 1:
            self.remarks.append(f"of several lists, reading the one at {quoted(path or '.')}")
        return records

    def _records(self) -> Iterator[tuple[int, _Record]]:
        if self._held is not None:
            yield from enumerate(self._held, 1)
            return
        self._file.seek(0)
        for line, data in enumerate(iter(lambda: self._file.readline(LARGEST + 1), b""), 1):
            if len(data) > LARGEST:
                raise InputError(_TOO_LARGE)
            if data.strip():
                yield line, _flat(_parsed(data, line))

    def excerpts(self, wanted: Wanted, whole: bool) -> Iterator[Excerpt]:
        records, width = self._records(), len(self._names)
        following = list(itertools.islice(records, _EXCERPT_CELLS // width))
        while some := following:
            following = list(itertools.islice(records, _EXCERPT_CELLS // width))
            rows: list[Any] = [list(map(record.get, self._names)) for _, record in some]
            lines = np.array([line for line, _ in some])
            yield Excerpt(frame_of_stored(rows, width), lines, last=not following, stored=rows)


def _parsed(data: bytes, line: int = 0) -> Any:
    try:
        text = data.decode("utf-8-sig" if line else json.detect_encoding(data))
        if text.count("[") + text.count("{") > DEEPEST:
            _check_depth(text.encode(errors="replace"))
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        where = f"line {line or error.lineno}, column {error.colno}"
        raise InputError(f"{where}: not valid JSON ({error.msg}): correct it") from None
    except UnicodeDecodeError as error:
        raise InputError(f"not valid JSON ({error}): save it as UTF-8") from None


def _check_depth(data: bytes) -> None:
    brackets = _STRINGS.sub(b"", data).translate(_AS_STEPS, _NOT_BRACKETS)
    if np.cumsum(np.frombuffer(brackets, np.int8), dtype=np.int32).max(initial=0) > DEEPEST:
        raise InputError(f"the JSON is nested beyond the limit of {DEEPEST} levels: flatten it")


def _lists(value: Any, path: str) -> Iterator[tuple[str, Iterable[Any]]]:
    """Yield each list of records in a document, or what can be read as one, with its path."""
    if isinstance(value, list):
        inner = [item for item in value if isinstance(item, list) and item]
        if len(value) <= 2 and inner and isinstance(inner[-1][0], dict):  # notes, then the records
            yield from _lists(inner[-1], path)
        elif value:
            yield path, value
    elif isinstance(value, dict) and value.get("type") != "Feature":
        yield from _lists_in_object(value, path)


def _lists_in_object(value: _Record, path: str) -> Iterator[tuple[str, Iterable[Any]]]:
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        names = list(map(as_text, value["columns"]))
        data = (row for row in value["data"] if isinstance(row, list))
        yield path, (dict(zip(names, row, strict=False)) for row in data)
        return
    columns = {key: item for key, item in value.items() if _is_plain(item, list)}
    for length in {len(item) for item in columns.values()} - {0}:
        same = {key: item for key, item in columns.items() if len(item) == length}
        rows = zip(*same.values(), strict=True)
        yield f"{path}.{next(iter(same))}", [dict(zip(same, row, strict=True)) for row in rows]
    if value and all(_is_plain(item, dict) for item in value.values()):
        yield path, value.values()
        yield path, _transposed(value)
        return
    for key, item in value.items():
        if key not in columns:
            yield from _lists(item, f"{path}.{key}")


def _transposed(columns: dict[str, _Record]) -> Iterable[_Record]:
    """Return the records of ``{column: {row: value}}``, as pandas writes a frame."""
    records: dict[str, _Record] = {}
    for name, column in columns.items():
        for key, item in column.items():
            records.setdefault(key, {})[name] = item
    return records.values()


def _is_plain(value: Any, kind: type) -> bool:
    """Tell whether a value is a list or a dict, as ``kind`` says, with none inside it."""
    items = value.values() if isinstance(value, dict) else value
    return isinstance(value, kind) and not {dict, list} & set(map(type, items))


def _flat(item: Any) -> _Record:
    if isinstance(item, list):
        return {f"column {j + 1}": cell for j, cell in enumerate(item)}
    if not isinstance(item, dict):
        return {"value": item}
    if item.get("type") == "Feature" and "properties" in item:
        return _flat(item["properties"] or {})
    if dict not in map(type, item.values()):
        return item
    record: _Record = {}
    for key, value in item.items():
        if isinstance(value, dict):
            record |= {f"{key}.{inner}": cell for inner, cell in _flat(value).items()}
        else:
            record[key] = value
    return record
