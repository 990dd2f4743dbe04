"""JSON, archives, workbooks, Arrow and dates, as other programs write them."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import subprocess
import sys
import unicodedata
import wave
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

from kproduct._files.formats import opening, records

VALUES = [-7.25, 1.234, 987, 1234.5]
FRAME = pd.DataFrame({"name": list("abcd"), "v": VALUES})
RECORDS = FRAME.to_dict("records")
CSV = FRAME.to_csv(index=False).encode()


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def old_workbook(buffer):
    sheet = (book := xlwt.Workbook()).add_sheet("one")
    for i, row in enumerate([["name", "v"], *FRAME.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i + 1, j + 1, cell)
    book.save(buffer)


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return written(book.save)


FEATURES = [
    {"type": "Feature", "geometry": {"coordinates": [1, 2]}, "properties": r} for r in RECORDS
]
SAME = {
    **{
        f"JSON, {o}": FRAME.to_json(orient=o)
        for o in ("records", "columns", "index", "split", "table")
    },
    "JSON, indented": json.dumps(RECORDS, indent=1),
    "JSON in UTF-16": json.dumps(RECORDS).encode("utf-16"),
    "JSON, wrapped": json.dumps({"count": 4, "tags": ["x"], "result": {"rows": RECORDS}}),
    "JSON, lists": json.dumps(FRAME.to_dict("list")),
    "JSON Lines": FRAME.to_json(orient="records", lines=True),
    "JSON Lines, a late field": '{"name": "z"}\n' * 1500
    + FRAME.to_json(orient="records", lines=True),
    "GeoJSON": json.dumps({"type": "FeatureCollection", "bbox": [0] * 4, "features": FEATURES}),
    "a line of JSON above CSV": b'{"rate": 5}\n' + CSV,
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(**{"__MACOSX/._t.csv": "x", "README.txt": "x", "t.csv": CSV}),
    "gzip in zip": zipped(t=gzip.compress(CSV)),
    "JSON Lines in gzip": gzip.compress(FRAME.to_json(orient="records", lines=True).encode()),
    "Parquet in zip": zipped(t=written(FRAME.to_parquet)),
    "Arrow file": written(FRAME.to_feather),
    "Arrow stream": written(pl.from_pandas(FRAME).write_ipc_stream),
    "xls": written(old_workbook),
    "ods": written(lambda to: FRAME.to_excel(to, index=False, engine="odf")),
    "xlsx in zip": zipped(t=written(lambda to: FRAME.to_excel(to, index=False))),
}


@pytest.mark.parametrize("kind", SAME)
def test_same_as_csv(file, fitted, command, tmp_path, kind):
    path, out = file(SAME[kind]), tmp_path / "out.csv"
    assert fitted(path, "-c", "v", "-k", 4, "-o", out)[0]["centers"] == VALUES
    assert pl.read_csv(out, infer_schema_length=None)["v"].drop_nulls().to_list() == VALUES
    assert "1234.5" in command("inspect", path, "-c", "v").out


@pytest.mark.parametrize("kind", ["JSON Lines in gzip", "xz", "zip", "ods"])
def test_through_a_pipe(kind):
    arguments = [sys.executable, "-m", "kproduct", "cluster", "-k", "4", "--json"]
    done = subprocess.run(arguments, input=SAME[kind], capture_output=True, check=True)
    assert json.loads(done.stdout)["centers"] == VALUES


def test_json_of_other_shapes(file, fitted):
    assert fitted(file(json.dumps(VALUES, indent=1)), "-k", 4)[0]["centers"] == VALUES
    nested = json.dumps([{"a": {"b": value}, "c": [1]} for value in [*VALUES, None]])
    result, _ = fitted(file(nested), "-c", "a.b", "-k", 4)
    assert (result["centers"], result["n_missing"]) == (VALUES, 1)


def test_a_file_among_several_in_an_archive(file, fitted, refused):
    path = file(zipped(**{"in/a.csv": "v\n1\n", "in/b.csv": CSV}))
    assert "--sheet: 'in/a.csv', 'in/b.csv'" in refused("cluster", path)
    assert fitted(path, "--sheet", "in/b.csv", "-k", 4)[0]["centers"] == VALUES


def sound(buffer):
    with wave.open(buffer, "wb") as out:
        out.setparams((1, 2, 8000, 0, "NONE", ""))
        out.writeframes(b"12\n" * 50)


REFUSED = {
    "soundfile.read": written(sound),
    "imageio": b"\x89PNG\r\n\x1a\n" + bytes(50),
    "xarray.open_dataset": b"\x89HDF\r\n\x1a\n",
    "read_html": "<!DOCTYPE html>\n<html>\n<p>Not found</p>",
    "limit of 64 levels": "[" * 100_000,
    "line 2, column 7: not valid JSON": '{"v": 1}\n{"v": }\n',
    "is damaged": bz2.compress(CSV)[:20] + bytes(60),
    "fetch or save it again": lzma.compress(CSV)[:-20],
    "more than 3 times": gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))),
    "the archive is empty": zipped(),
    "retype that text as numbers": workbook(["v"], [0.12], ["11%"], [0.5]),
    "recalculate": workbook(["a", "v"], [1, "=A2*2"], [2, "=A3*2"]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals(file, refused, words):
    assert words in refused(
        "cluster", file(REFUSED[words]), "-c", "2" if words == "recalculate" else "1"
    )


def test_limits(file, refused, monkeypatch):
    monkeypatch.setattr(opening, "ALLOWED_BYTES", 1 << 20)
    monkeypatch.setattr(records, "LARGEST", 100)
    bomb = b"1\n" * 2_000_000
    for packed in (bz2.compress(bomb), zipped(t=bomb), zipped(**{"content.xml": bomb})):
        assert "200 times its size" in refused("cluster", file(packed))
    assert "save it as JSON Lines" in refused("cluster", file(json.dumps(RECORDS * 9)))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    assert "delete any far cell" in refused("cluster", file(written(book.save)))


def test_formulas_that_xlsxwriter_left_at_zero(tmp_path, fitted, refused):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        book.add_chartsheet().set_chart(chart := book.add_chart({"type": "line"}))
        sheet = book.add_worksheet("Data")
        chart.add_series({"values": "=Data!$A$2:$A$3"})
        sheet.write_row(0, 0, ["a", "twice", "less"])
        for i in (1, 2):
            sheet.write_row(i, 0, [i, f"=A{i + 1}*2"])
            sheet.write_formula(i, 2, f"=A{i + 1}-1", None, i - 1)
        book.add_worksheet().write_column(0, 0, ["a", 50, 60])
    assert "recalculate" in refused("cluster", path, "-c", "twice", "--skip-text")
    assert fitted(path, "-c", "less", "-k", 2)[0]["centers"] == [0, 1]
    result, remarks = fitted(path, "--sheet", 2, "-c", "a", "-k", 2, "-o", tmp_path / "out.csv")
    assert (result["centers"], "never calculated" in remarks) == ([1, 2], True)


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_merged_cells_name_every_row(tmp_path, fitted, engine):
    frame = FRAME.assign(group=["x", "x", "y", "y"]).set_index(["group", "name"])
    frame.to_excel(path := tmp_path / "book", engine=engine)
    results, _ = fitted(path, "--by", "group", "-k", 2)
    assert {name: each["centers"] for name, each in results.items()} == {
        "x": VALUES[:2],
        "y": VALUES[2:],
    }


def test_parquet_as_pandas_and_arrow_write_it(tmp_path, fitted):
    path, out = tmp_path / "data.parquet", tmp_path / "out.csv"
    FRAME.set_axis([7, 3, 9, 1]).to_parquet(path)
    assert fitted(path, "-k", 4)[0]["centers"] == VALUES
    times, waits = (
        pa.array([0] * 4, pa.timestamp("us", "+05:30")),
        pa.array([1, 1, 60, 60], pa.duration("s")),
    )
    pq.write_table(pa.table({"t": times, "v": VALUES}), path)
    assert fitted(path, "-k", 4, "-o", out)[0]["centers"] == VALUES
    assert "1970-01-01T00:00:00.000000+0000" in out.read_text()
    pq.write_table(pa.table({"wait": waits, "v": VALUES}), path)
    results, _ = fitted(path, "--by", "wait", "-k", 2, "-o", out)
    assert {name: each["centers"] for name, each in results.items()} == {
        "1s": VALUES[:2],
        "1m": VALUES[2:],
    }


def test_spellings_of_a_group(file, fitted, command, tmp_path):
    one, other = (unicodedata.normalize(form, "Zoë") for form in ("NFC", "NFD"))
    path, model = file(f"who,v\n{other},1\n{one},3\nann,5\nAnn,7\n"), tmp_path / "model.json"
    results, remarks = fitted(path, "--by", "who", "-k", 1, "--save", model)
    assert {name: each["centers"] for name, each in results.items()} == {
        other: [2],
        "ann": [5],
        "Ann": [7],
    }
    assert "differ only in case, and are kept apart: 'ann' and 'Ann'" in remarks
    assert command("predict", model, file(f"who,v\n{one},1\n"), "--by", "who").out.endswith(
        ",1,0\n"
    )


class TestDates:
    DAYS = ("2024-01-01", "2024-01-03", "2024-06-01", "2024-06-05")
    CENTERS = np.array(["2024-01-02", "2024-06-03"], "M8[ns]")

    @pytest.mark.parametrize(
        "content",
        [
            "\n".join(DAYS),
            "day\n" + "".join(f"{day} 00:00:00\n" for day in DAYS),
            "who,day\n" + "".join(f"x,{day} 00:00\n" for day in DAYS) + "y,NA\n",
            "day\n" + "".join(f"{day}T05:30:00.000+05:30\n" for day in DAYS),
            json.dumps([{"day": f"{day}T00:00:00Z"} for day in DAYS]),
            workbook(["day"], *([datetime.date.fromisoformat(day)] for day in DAYS)),
            written(pl.DataFrame({"day": np.array(DAYS, "M8[D]")}).write_parquet),
            written(lambda to, days=DAYS: np.save(to, np.array(days, "M8[D]"))),
        ],
        ids=range(8),
    )
    def test_centres_are_dates(self, file, fitted, content):
        result, _ = fitted(file(content), "-k", 2)
        np.testing.assert_array_equal(np.array(result["centers"], "M8[ns]"), self.CENTERS)

    def test_table_plot_and_model(self, file, command, refused, tmp_path):
        path, model = (
            file("day,w\n" + "".join(f"{day},1\n" for day in self.DAYS)),
            tmp_path / "m.json",
        )
        options = (
            "-c",
            "day",
            "--weights",
            "w",
            "-k",
            2,
            "--save",
            model,
            "--plot",
            tmp_path / "p.svg",
        )
        lines = command("cluster", path, *options).out.splitlines()
        assert lines[3].split()[:6] == ["0", "2", "2024-01-02", "1", "days", "2024-01-01"]
        assert lines[-1].split() == ["2024-01-01", "2024-06-05"]
        assert command("predict", model, path, "-c", "day").out.endswith("2024-06-05,1,1\n")
        assert "holds no dates" in refused("predict", model, path)
        assert "use kproduct cluster" in refused("mixture", path, "-c", "day")

    def test_nanoseconds_and_bad_dates(self, file, fitted, refused):
        fine = [f"2024-01-01T00:00:00.00000000{i}" for i in (1, 3)]
        assert fitted(file("\n".join(fine)), "-k", 2)[0]["centers"] == fine
        for bad in ("2024-02-30", "2024-01-05T10:00Z", "soon"):
            assert "line 2" in refused(
                "cluster", file(f"2024-01-01\n{bad}\n2024-01-02\n2024-01-03\n")
            )
        assert "such as 2024-01-31" in refused("cluster", file("day\n01/02/2024\n03/02/2024\n"))


@pytest.mark.parametrize("name", ["licenses.csv", "./data.csv", "LICENSE"])
def test_the_only_file_of_an_archive_is_read_whatever_its_name(file, fitted, name):
    assert fitted(file(zipped(**{name: CSV}), "a.zip"), "-k", 4)[0]["centers"] == VALUES


def test_a_member_that_is_named_is_never_ignored(file, fitted, refused):
    path = file(zipped(**{"licence_fees.csv": CSV, "staff.csv": "v\n1\n"}), "a.zip")
    assert fitted(path, "--sheet", "licence_fees.csv", "-k", 4)[0]["centers"] == VALUES
    assert "--sheet" in refused("cluster", file(zipped(a=CSV), "b.zip"), "--sheet", "other.csv")


@pytest.mark.parametrize("form", ["%Y/%m/%d", "%d %b %Y", "%d-%B-%Y"])
def test_dates_in_other_forms_without_doubt(file, fitted, form):
    def read(form):
        days = [datetime.date(2024, 1, 5), datetime.date(2024, 11, 23)]
        return fitted(file("day\n" + "".join(f"{day:{form}}\n" for day in days)), "-k", 2)[0]

    assert read(form) == read("%Y-%m-%d")


def with_sheet(change, **cells):
    book = openpyxl.Workbook()
    for place, value in cells.items():
        book.active[place] = value
    source = zipfile.ZipFile(io.BytesIO(written(book.save)))
    parts = {name: source.read(name) for name in source.namelist()}
    parts["xl/worksheets/sheet1.xml"] = change(parts["xl/worksheets/sheet1.xml"])
    return zipped(**parts)


def test_a_cell_whose_place_is_not_its_first_attribute(file, refused):
    book = with_sheet(lambda xml: xml.replace(b"<c r=", b'<c s="0" r='), A1="v", A2="=A3", A3=1)
    assert "never calculated" in refused("cluster", file(book, "a.xlsx"))


def test_a_far_cell_in_a_small_workbook_is_refused(file, refused):
    book = with_sheet(bytes, A1="v", A2=1, AU1048576=2)
    assert "delete any far cell" in refused("cluster", file(book, "a.xlsx"))


def test_what_a_workbook_rounds_is_told(file, command, tmp_path):
    frame = pl.DataFrame({"v": [0.1 + 0.2, 1], "t": np.array([1, 2], "M8[ns]")})
    path = file(written(frame.write_parquet), "a.parquet")
    remarks = command("cluster", path, "-c", "v", "-k", 2, "-o", tmp_path / "b.xlsx").err
    assert "to 16 digits" in remarks
    assert "to milliseconds" in remarks


def test_a_reference_that_looks_like_money_is_guarded(file, command, tmp_path):
    command(
        "cluster",
        file("a,v\n-A$1,1\n+AB$12,2\n-$5,3\n"),
        "-c",
        "v",
        "-k",
        1,
        "-o",
        tmp_path / "b.csv",
    )
    assert (tmp_path / "b.csv").read_text() == "a,v,cluster\n'-A$1,1,0\n'+AB$12,2,0\n-$5,3,0\n"
