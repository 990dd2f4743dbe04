"""Files as people save them. With k the number of values, the centres are the values read."""

import codecs
import gzip
import re

import numpy as np
import openpyxl
import polars as pl
import pytest

VALUES = [-7.25, 0.5, 12, 1234.5]
CLEAN = "name,size\na,-7.25\nb,0.5\nc,12\nd,1234.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def cells(*sizes, separator=","):
    rows = [("name", "size"), *zip("abcd", sizes, strict=True)]
    return "".join(f'{name}{separator}"{size}"\n' for name, size in rows)


SAME = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    **{code: CLEAN.encode(code) for code in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.replace("b,", "Zoë,").encode("cp1252"),
    "stray byte": CLEAN.replace("a,", "åäö,").encode().replace(b"b,", b"\xeb,"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed ends": CLEAN.replace("\n", "\r", 2),
    "no final end": CLEAN.strip(),
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in ("\t", ";", "|", " ", "   ", ", ")},
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "quoted after a space": 'id, name, size\nw, "a, b", -7.25\nx, b, 0.5\ny, c, 12\nz, d, 1234.5\n',
    "cell of two lines": CLEAN.replace("b,", '"b,\n9,9",'),
    "inch marks": CLEAN.replace("b,", '5" b,').replace("c,", '7" c,'),
    "semicolons in a cell": "name,size\na;1;x,-7.25\nb;2;x,0.5\nc;3;x,12\nd;4;x,1234.5\n",
    "R's row names": '"name" "size"\n"1" "a" -7.25\n"2" "b" 0.5\n"3" "c" 12\n"4" "d" 1234.5\n',
    "decimal comma": EUROPEAN,
    "decimal comma, titles with commas": "Report, 2020\nBy us, for you\n" + EUROPEAN,
    "decimal comma, one column": "size\n-7,25\n0,5\n12\n1234,5\n",
    "thousands commas": cells(-7.25, 0.5, 12, "1,234.5"),
    "thousands points": cells("-7,25", "0,5", 12, "1.234,5"),
    "thousands spaces": cells("-7,25", "0,5", 12, "1\u202f234,5"),
    "thousands apostrophes": cells(-7.25, 0.5, 12, "1'234.5"),
    "dollars": cells("($7.25)", "$0.50", "12", "$ 1,234.50"),
    "euros": cells("-7,25 €", "0,50 €", "12,00 €", "1.234,50 €", separator=";").encode("cp1252"),
    "percent": cells("-7.25%", "0.5%", "12 %", "1234.5%"),
    "units in cells": cells("-7.25 kg", "0.5 kg", "12kg", "1234.5 kg"),
    "signs": cells("−7.25", "+.5", "１２", "1.2345E+03"),
    "trailing minus": cells("7.25-", 0.5, 12, 1234.5),
    "title": "Sizes,\n\n" + CLEAN,
    "comments": "# made in 2020, by us\n" + CLEAN.replace("c,", "# old\nc,"),
    "a column named #": "#,size\nw,-7.25\nx,0.5\ny,12\nz,1234.5\n",
    "a null byte": CLEAN.replace("b,", "b\0,"),
    "commented header": "# " + CLEAN.replace(",", " "),
    "notes that look like data": "Rate,1000\nGain,2\n\n" + CLEAN,
    "units row": CLEAN.replace("size\n", "size\n,m^2\n"),
    "blank rows": CLEAN.replace("c,", "\n,\n  \nc,") + "\n,\n",
    "repeated header": CLEAN.replace("c,", "name,size\nc,"),
    "total": CLEAN + "Total,1239.75\n",
    "footer": CLEAN + "\nSource: us, you, and them\nAll rights reserved,\n",
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("column", [["-c", " SIZE"], []])
@pytest.mark.parametrize("variant", SAME)
def test_same_as_the_clean_file(file, fitted, variant, column):
    result, _ = fitted(file(SAME[variant]), *column, "-k", 4)
    assert (result["centers"], result["sizes"], result["n_missing"]) == (VALUES, [1] * 4, 0)


@pytest.mark.parametrize(
    "content",
    [
        "-7.25\n0.5\n12\n1234.5",
        "-7.25 0.5 12 1234.5\n",
        "-7.25,0.5,12,1234.5",
        "[-7.25, 0.5, 12, 1234.5]",
        "-7,25; 0,5; 12; 1234,5",
        "-7,25\n0,5\n12\n1234,5\n",
    ],
)
def test_bare_list(file, fitted, content):
    assert fitted(file(content), "-k", 4)[0]["centers"] == VALUES


@pytest.mark.parametrize(
    "mark", ["", "NA", "n/a", "NaN", "null", "-", "..", "#N/A", "#DIV/0!", "?"]
)
def test_missing_marks(file, fitted, mark):
    result, remarks = fitted(file(CLEAN.replace("c,", f"x,{mark}\nc,")), "-k", 4)
    assert (result["centers"], result["n_missing"]) == (VALUES, 1)
    assert "line 4 (missing value)" in remarks


def test_each_row_set_aside_is_reported(file, fitted):
    content = "Title\n\nname,size\n,mm\na,1\n\n# note\nb,2\nTotal,3\nSource: us\n"
    remarks = fitted(file(content), "-k", 1)[1].replace("kproduct: set aside line ", "")
    assert remarks.splitlines() == [
        "1 (title): --lines 1 reads there instead",
        "6 (blank)",
        "4 (units): --lines 4-8 keeps it",
        "7 (comment)",
        "10 (footer): --lines 5-10 keeps it",
        "9 (total): --lines 5-9 keeps it",
    ]
    assert fitted(file(content), "-k", 3, "--lines", "5-9")[0]["centers"] == [1, 2, 3]


@pytest.mark.parametrize(
    ("content", "column", "values"),
    [
        (
            "X,CH1,Start,\nSequence,Volt,-3.5e-03,\n0,2e-02,\n1,3e-02,\n2,4e-02,\n",
            "ch1",
            [0.02, 0.03, 0.04],
        ),
        (
            "Source,Us,,\n,,,\nName,Code,2017,2018\nA,a,1,1.5E+11\nB,b,,2\nC,c,3,\n",
            "2018",
            [2, 1.5e11],
        ),
        ("Name,2017,2018\nA,1,5\nB,2,6\n", "3", [5, 6]),
        ("sample,450,500\na,0.1,0.2\nb,0.3,0.4\n", "500", [0.2, 0.4]),
        (
            "# ©;;\nNr.;;1\nLand;Ort;Fläche\nA;a;2.124,30\nB;Insgesamt;7,5\n",
            "fläche",
            [7.5, 2124.3],
        ),
        ("Details,Values\nname,size\na,1\nb,2\n", "size", [1, 2]),
        ("colour,size\n#ff0000,1\n#00ff00,2\n", "size", [1, 2]),
        ("sex,size\nTotal,3\nMale,1\nTotal,4\n", "size", [1, 3, 4]),
        ("a,b\n1,5\n2,6\n", "b", [5, 6]),
        ("1,5.5\n2,6.5\n", "2", [5.5, 6.5]),
        ("size\n1.234\n2.345\n", "size", [1.234, 2.345]),
        ('size\n"1,234"\n"1,234,567"\n', "size", [1234, 1234567]),
        ("имя;вес\nа;1\nб;2\n".encode("cp1251"), "Вес", [1, 2]),
    ],
)
def test_layouts(file, fitted, content, column, values):
    result, _ = fitted(file(content), "-c", column, "-k", len(values))
    assert (result["centers"], result["sizes"]) == (values, [1] * len(values))


@pytest.mark.parametrize(
    ("content", "words", "options", "values"),
    [
        ('a,size\nx,"1,234"\ny,"2,345"\n', "line 2: .*--decimal", "--decimal .", [1234, 2345]),
        ("size\n1,234\n2,345\n", "line 2: .*--decimal", "--decimal ,", [1.234, 2.345]),
        ("a;size\nx;1.234\ny;987\n", "line 2: .*--decimal", "--decimal ,", [987, 1234]),
        ("size\n12.500\n987\n", "line 2: .*--decimal", "--decimal ,", [987, 12500]),
        ("1,5\n2,5\n", "--decimal.*--separator", "--decimal ,", [1.5, 2.5]),
        ("1,5\n2,6\n", "--decimal.*--separator", "--separator , -c 2", [5, 6]),
        ("1 234\n2 345\n", "--separator space", "--decimal ,", [1234, 2345]),
        ("1\noops\n2\n", "line 2: 'oops'.*--missing", "--missing oops", [1, 2]),
        ('a,size\n"x\ny",1\nz,about 3\nw,2\n', "line 4: 'about 3'", "--skip-text", [1, 2]),
        ("size\nabout 3\n1\n2\n", "line 2: 'about 3'", "--skip-text", [1, 2]),
        ("a,size\nx,1\ny,2\nz,about 3\n", "line 4", "--footer 1", [1, 2]),
        ("size\n1\n3k\n2\n", "line 3: '3k'", "--skip-text", [1, 2]),
        ("size\n1 kg\n2 kg\n500 g\n2 kg\n", "line 4", "--skip-text", [1, 2]),
        ("size\n$1\n€5\n$2\n", "line 3", "--skip-text", [1, 2]),
        ("size\n1%\n0.5\n2%\n", "line 3", "--skip-text", [1, 2]),
        ("a;size\nx;1.5\ny;3,5\nz;2.5\n", "line 3", "--skip-text", [1.5, 2.5]),
        ("size\n1\n10²\n2\n", "line 3", "--skip-text", [1, 2]),
        ("size\n1\ninf\n2\n", "line 3: 'inf'.*infinite", "--missing inf", [1, 2]),
        ("x,y,z\n1,2,a\n3,4,b\n", "with -c: 'x', 'y'$", "-c y", [2, 4]),
        ("x,x\n1,2\n3,4\n", "with -c", "-c 2", [2, 4]),
    ],
)
def test_doubt_names_its_way_out(file, refused, fitted, content, words, options, values):
    assert re.search(words, refused("cluster", file(content), "-k", 2))
    assert fitted(file(content), "-k", 2, *options.split())[0]["centers"] == values


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("size\n", "no numbers"),
        ("a,size\nx,1\ny,1,234\nz,2\n", "line 3 has more cells"),
        ("a,size,\nx,1,\ny,1,234,\nz,2,\n", "line 3 has more cells"),
        ('a,size\nx,1\n"y,2\nz,3\n', "line 3: a quote"),
        ('a,size\nx,1\n"y,2\nz,3\n"w,4\nv,5\n', "line 3: a quote"),
        ("size\n1700000000000000001\n1700000000000000002\n", "subtract their minimum"),
        pytest.param("1" * 3_000_000, "longer than the limit", id="long line"),
        pytest.param(("1," * 20_000 + "\n") * 2, "limit is 16,384", id="many columns"),
        (b"\x7fELF" + bytes(99), "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged"),
        (b"PAR1\x15 cut off", "not a readable Parquet"),
        (b"\x93NUMPY cut off", "not a readable .npy"),
        (b"PK\x03\x04 cut off", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
    ],
)
def test_refusals(file, refused, content, words):
    assert words in refused("cluster", file(content), "-k", 1)


def test_header_footer_and_marker_options(file, fitted):
    path = file("a,7\nb,1\nc,-9999.0\nTotal,2\n")
    options = "--header", 1, "--footer", 0, "--missing", "-9999"
    assert fitted(path, "-k", 2, *options)[0]["centers"] == [1, 2]
    assert "--footer" in fitted(file("a,size\nv,1\nw,2\nx,4\ny,9\nAll,16\n"), "-k", 1)[1]


def test_typed_formats(tmp_path, fitted, refused, file):
    pl.DataFrame({"name": list("abcde"), "size": [*VALUES, None]}).write_parquet(
        tmp_path / "[a].pq"
    )
    pl.DataFrame({"size": ["-7,25", "0,5", "12", "1.234,5"]}).write_parquet(tmp_path / "text.pq")
    np.save(tmp_path / "flat.npy", np.array(VALUES, ">f4"))
    np.save(
        tmp_path / "named.npy", np.array([("a", v) for v in VALUES], [("n", "U1"), ("v", "f8")])
    )
    file(gzip.compress((tmp_path / "flat.npy").read_bytes()), "flat.npy.gz")
    for name in ("[a].pq", "text.pq", "flat.npy", "named.npy", "flat.npy.gz"):
        assert fitted(tmp_path / name, "-k", 4)[0]["centers"] == VALUES
    np.save(matrix := tmp_path / "matrix.npy", np.reshape(VALUES, (2, 2)))
    assert fitted(matrix, "-c", 2, "-k", 2)[0]["centers"] == VALUES[1::2]
    assert fitted(matrix, "-c", "all", "-k", 4)[0]["centers"] == VALUES
    np.save(tmp_path / "pickle.npy", np.array([1, None]))
    assert "not a readable .npy" in refused("cluster", tmp_path / "pickle.npy")
    pl.DataFrame({"lists": [[1], [2]]}).write_parquet(tmp_path / "lists.pq")
    assert "of type List" in refused("cluster", tmp_path / "lists.pq")


def test_workbook(tmp_path, fitted, refused):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in [
        ["Title"],
        [],
        ["name", "size"],
        ["a", 1.234],
        ["b", "2,5"],
        ["c", "#N/A"],
        ["Sum", 3.734],
    ]:
        sheet.append([None, *row])
    book.save(path)
    result, remarks = fitted(path, "-k", 2)
    assert (result["centers"], result["n_missing"]) == ([1.234, 2.5], 1)
    assert "row 7 (total)" in remarks
    book.copy_worksheet(sheet)["C4"] = 0
    book.save(path)
    assert "--sheet: 'Data', 'Data Copy'" in refused("cluster", path)
    assert fitted(path, "--sheet", "data copy", "-k", 2)[0]["centers"] == [0, 2.5]


class TestManyExcerpts:
    """A file of 10 MB, which is read in several parts, with each oddity far from its start."""

    N, AT = 60_000, 45_000

    def content(self, odd="", row="g{group},{size}.5,{note}\n"):
        rows = [row.format(group=i % 3, size=i % 6, note="note" * 40) for i in range(self.N)]
        return "group,size,note\n" + "".join(rows[: self.AT]) + odd + "".join(rows[self.AT :])

    @pytest.mark.parametrize(
        "odd", ["", "\n", "# g1,nine,x\n", "g1,NA,x\n", 'g1,,"a\nb"\n', "g1,,ü\n"]
    )
    @pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
    def test_values(self, file, fitted, odd, end):
        content = (self.content(odd) + "Total,9,\n").replace("\n", end).encode("cp1252")
        result, remarks = fitted(file(content), "-c", "size", "-k", 6)
        assert (result["centers"], result["sizes"]) == ([i + 0.5 for i in range(6)], [10_000] * 6)
        assert (f"line {self.AT + 2} " in remarks) == bool(odd)

    @pytest.mark.parametrize(
        "odd", ["g1,oops,x\n", "g1,1,234,x\n", "g1,1,2,,x\n", 'g1,"2,5",x\n', '"g1,1,x\n']
    )
    def test_errors_name_their_line(self, file, refused, odd):
        assert f"line {self.AT + 2}" in refused("cluster", file(self.content(odd)), "-c", "size")

    def test_cells_of_several_lines_across_excerpts(self, file, fitted):
        content = self.content(row='g{group},{size},"a\nb,9\n{note}"\n')
        assert fitted(file(content), "-c", "size", "-k", 6)[0]["sizes"] == [10_000] * 6

    def test_ambiguity_after_whole_numbers(self, file, refused):
        content = self.content('g1,"1,234",x\n', "g{group},{size},{note}\n")
        assert "--decimal" in refused("cluster", file(content), "-c", "size")

    def test_groups_weights_and_output(self, file, fitted, tmp_path):
        options = "-c", "size", "--weights", "size", "--by", "group", "-o", tmp_path / "out.parquet"
        results, _ = fitted(file(self.content()), "-k", 2, *options)
        assert results["g1"]["centers"] == [1.5, 4.5]
        assert results["g2"]["sizes"] == [25_000, 55_000]
        assert (
            pl.read_parquet(tmp_path / "out.parquet")["cluster"].to_list()
            == [0, 0, 0, 1, 1, 1] * 10_000
        )


def test_groups_that_are_too_long_to_keep_in_memory(fitted, tmp_path):
    rows = pl.int_range(18_000_000, dtype=pl.Int32)
    frame = pl.select(group=(rows % 3).cast(pl.Int8), size=(rows % 6).cast(pl.Int8))
    frame.write_parquet(path := tmp_path / "long.parquet")
    results, _ = fitted(path, "-k", 2, "-c", "size", "--weights", "size", "--by", "group")
    assert results["1"]["centers"] == [1, 4]
    assert results["2"]["sizes"] == [6_000_000, 15_000_000]


@pytest.mark.parametrize("header", ["time\n", ""])
def test_durations(fitted, file, header):
    cells = ["00:40:00", "1:20:30.5", "NA", "100:00:01", "-0:00:30", "2 days 01:00:00"]
    found, _ = fitted(file(header + "\n".join(cells)), "--gap", "1s")
    assert (found["centers"], found["n_missing"]) == ([-30, 2400, 4830.5, 176_400, 360_001], 1)


def test_durations_do_not_mix_with_dates(command, refused, file, tmp_path):
    runs = file("sport,time\nrun,00:40:00\nride,01:20:30\nwalk,00:29:30\n")
    assert command("cluster", runs, "-k", 2, "--save", tmp_path / "m").code == 0
    assert command("predict", tmp_path / "m", runs).out.splitlines()[2] == "ride,01:20:30,1"
    assert "holds no durations" in command("predict", tmp_path / "m", file("t\n2024-01-31\n")).err
    mixed = file("t\n00:40:00\n01:00:00\n2024-01-31\n")
    assert "line 4: '2024-01-31'" in refused("cluster", mixed, "-k", 1)
    assert "a duration such as 01:20:30" in refused("cluster", file("t\n4:30\n5:10\n"), "-c", "t")
