import csv
import dataclasses
import datetime
import gzip
import json
import os
import subprocess
import sys

import numpy as np
import openpyxl
import polars as pl
import pytest
from samples import levels

import kproduct

TABLE = (
    'id,site,size,w\n007,a,1.50,1\n008,b,10,1\n009,a,2.50,3\n010,b,20,1\n"0,1",a,NA,\n012,a,9,1\n'
)
RISKY = "name,=size\n=1+1,1\n@SUM(A1),-2\n-x,10\n+3,11\n[red]$a$,12\n"
COMMAND = [sys.executable, "-m", "kproduct"]


def piped(content, *arguments, **settings):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, input=content, capture_output=True, **settings)


def test_table_and_histogram(command, file):
    done = command("cluster", file(TABLE), "-c", "size", "-k", 2)
    heading, _, names, first, second, _, bars, owners, axis = done.out.splitlines()
    assert heading.startswith("size: 2 clusters")
    assert names.split()[:3] == ["cluster", "size", "center"]
    assert (first.split()[:3], second.split()[:3]) == (["0", "4", "5.75"], ["1", "1", "20"])
    assert (bars[0], owners[0], owners[-1], axis.split()) == ("█", "0", "1", ["1.5", "20"])


def test_json_has_the_results_fields(fitted, file, rng):
    x = levels(rng, 300, 3)
    result, _ = fitted(file("\n".join(map(str, x))), "-k", "2-8", "--method", "kp")
    expected = kproduct.cluster(x, range(2, 9), method="kp")
    assert set(result) == {field.name for field in dataclasses.fields(expected)} - {"labels"}
    assert (result["centers"], result["method"]) == (expected.centers.tolist(), "kp")
    assert list(result["bic"]) == list("2345678")


def test_mixture(command, file, rng):
    x = levels(rng, 300, 3)
    path = file("\n".join(map(str, x)))
    result = json.loads(command("mixture", path, "--variance", "auto", "--json").out)
    assert result["means"] == kproduct.fit_mixture(x, variance="auto").means.tolist()
    assert "3 Gaussians (unequal variances)" in command("mixture", path).out


def test_weights_and_groups(fitted, file):
    options = "-c", 3, "--weights", "w", "--by", "site", "-k", 2
    results, remarks = fitted(file(TABLE + "013,c,,1\n014,d,4,1\n"), *options)
    assert {name: each["centers"] for name, each in results.items()} == {
        "a": [2.25, 9], "b": [10, 20], "d": [4],
    }  # fmt: skip
    assert "group 'c': no value" in remarks
    assert "group 'd': there are only 1 distinct" in remarks


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_output_keeps_every_cell(command, file, tmp_path, encoding):
    rows = ["id;вес;cluster", ";кг;", '007;1,50;"a;""b"""', "008; 9,0 ;", "009;;x", "Итого;10,5;"]
    source = file("\r\n".join(rows).encode(encoding))
    assert command("cluster", source, "-c", 2, "-k", 2, "-o", tmp_path / "out.csv").code == 0
    labels = ["cluster_2", "", "0", "1", "", ""]
    expected = "".join(f"{row};{label}\r\n" for row, label in zip(rows, labels, strict=True))
    assert (tmp_path / "out.csv").read_bytes() == expected.encode(encoding)


def test_formulas_stay_text(command, file, tmp_path):
    for name in ("out.tsv.gz", "out.xlsx", "out.parquet"):
        done = command("cluster", file(RISKY), "-k", 2, "-o", tmp_path / name)
        assert ("4 cell(s)" in done.err) == (name == "out.tsv.gz")
    names = ["=1+1", "@SUM(A1)", "-x", "+3", "[red]$a$"]
    with gzip.open(tmp_path / "out.tsv.gz", "rt") as text:
        first, second, _ = zip(*csv.reader(text, delimiter="\t"), strict=True)
    assert first[1:] == ("'=1+1", "'@SUM(A1)", "'-x", *names[3:])
    assert second[:3] == ("'=size", "1", "-2")
    first, second, _ = openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns
    assert [(cell.value, cell.data_type) for cell in first[1:]] == [(name, "s") for name in names]
    assert (second[0].data_type, second[2].value) == ("s", -2)
    assert pl.read_parquet(tmp_path / "out.parquet")["name"].to_list() == names


def test_typed_cells_keep_their_types(command, tmp_path):
    day = datetime.datetime(2020, 1, 2, 3)
    frame = pl.DataFrame({"day": [day] * 3, "id": ["007"] * 3, "size": [1.5, None, 9]})
    frame.write_parquet(tmp_path / "in.parquet")
    for source, target in [
        ("in.parquet", "a.parquet"),
        ("in.parquet", "a.xlsx"),
        ("a.xlsx", "b.xlsx"),
    ]:
        command("cluster", tmp_path / source, "-c", "size", "-k", 2, "-o", tmp_path / target)
    labelled = frame.with_columns(cluster=pl.Series([0, None, 1], dtype=pl.Int32))
    assert pl.read_parquet(tmp_path / "a.parquet").equals(labelled)
    assert list(openpyxl.load_workbook(tmp_path / "b.xlsx").active.values)[3] == (
        day,
        "007",
        9,
        1,
        1,
    )


def test_users_text_stays_text_on_screen_and_in_plots(command, file, tmp_path):
    name = r"[bold]$\x$[/] <b>" + "\x1b[2J"
    done = command("cluster", file(f'"{name}"\n1\n2\n9\n'), "-k", 2, "--plot", tmp_path / "p.svg")
    assert done.out.startswith(r"[bold]$\x$[/] <b>\x1b[2J: 2 clusters")
    assert r"[bold]$\x$[/] &lt;b&gt;" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize("fit", ["cluster", "mixture"])
def test_save_then_predict(command, file, tmp_path, refused, fit):
    model, new = tmp_path / "model.json", file("site,size\na,0\nb,99\nz,1\na,\na,9\n", "new.csv")
    command(fit, file(TABLE), "-c", "size", "--by", "site", "-k", 2, "--save", model)
    done = command("predict", model, new, "--by", "site")
    assert done.out == "site,size,cluster\na,0,0\nb,99,1\nz,1,\na,,\na,9,1\n"
    assert "no fit for 1 group(s), left unlabelled: 'z'" in done.err
    assert "pass --by" in refused("predict", model, new)
    command(fit, file("0\n1\n98\n99\n"), "-k", 2, "--save", model)
    command("predict", model, new, "-o", tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv")["cluster"].to_list() == [0, 1, 0, None, 0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-c nope", "one of 'id', 'size', 'w'"),
        ("-c size -k 0", "at least 1"),
        ("-c size -k 8-2", "rising range"),
        ("-c size -k 5000", "at most 1,024"),
        ("-c size --method best", "--method"),
        ("-c size --bogus", "--bogus"),
        ("-c w --weights site", "line 2: 'a' in 'site'"),
        ("-c size --sheet 1", "not a workbook"),
        ("-c size --encoding nope", "not an encoding"),
        ("-c size -o data.csv", "never overwritten"),
        ("-c size --save link.csv", "never overwritten"),
        ("-c size -o a.png --plot a.png", "named twice"),
        ("-c size -o no/out.csv", "folder does not exist"),
        ("-c size -o out.npy", "cannot write"),
        ("-c size --plot out.txt", "cannot draw"),
    ],
)
def test_errors_are_one_line_and_write_nothing(
    refused, file, tmp_path, monkeypatch, arguments, words
):
    monkeypatch.chdir(tmp_path)
    os.link(file(TABLE), "link.csv")
    assert words in refused("cluster", "data.csv", *arguments.split())
    assert sorted(os.listdir()) == ["data.csv", "link.csv"]
    assert (tmp_path / "data.csv").read_text() == TABLE


def test_failure_midway_leaves_the_old_output(refused, file, tmp_path):
    kproduct.cluster([1, 2], 2).save(model := tmp_path / "model.json")
    old = file("old", "out.csv")
    assert "line 3" in refused("predict", model, file("1\n2\nx\n3\n"), "-o", old)
    assert (old.read_text(), len(os.listdir(tmp_path))) == ("old", 3)
    assert "No such file" in refused("cluster", tmp_path / "absent.csv")


def test_missing_extra_says_what_to_install(refused, file, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "'plot' extra" in refused("cluster", file("1\n2\n"), "--plot", tmp_path / "p.png")


def test_standard_input_with_output_and_an_ascii_terminal(tmp_path):
    content, env = gzip.compress("größe\n1\n2\n9\n".encode()), {"PYTHONIOENCODING": "ascii"}
    done = piped(content, "cluster", "-k", 2, "-o", tmp_path / "out.csv", env=os.environ | env)
    assert done.stdout.decode("ascii").startswith(r"gr\xf6\xdfe: 2 clusters")
    assert (tmp_path / "out.csv").read_text("utf-8") == "größe,cluster\n1,0\n2,0\n9,1\n"


def test_stream(rng):
    content = "\n".join(map(str, levels(rng, 100_000))).encode()
    result = json.loads(piped(content, "cluster", "-", "--stream", "--json").stdout)
    assert result["approximate"]
    np.testing.assert_allclose(result["centers"], range(6), atol=0.01)


def test_closed_pipe_is_quiet(file):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMMAND, "cluster", file("1\n2\n9\n"), "-k", "2"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert not done.stderr


def test_terminal_histogram_shows_small_clusters_beside_a_spike(command, file):
    values = [0] * 5000 + [-5] * 60 + [5] * 60 + [-4, -3, 3, 4]
    done = command("cluster", file("\n".join(map(str, values))), "-k", 3)
    *_, bars, _, axis = done.out.splitlines()
    assert "log heights" in axis
    assert bars[0] == bars[-1] != "▁"


def test_many_groups_equal_their_own_runs_and_keep_their_remarks(rng, file, fitted):
    groups = {f"g{i}": rng.normal(size=3 + i).tolist() for i in range(30, 0, -1)} | {"few": [1, 1]}
    rows = [f"{name},{value}" for name, values in groups.items() for value in values]
    found, remarks = fitted(file("\n".join(["name,v", *rows, "none,"])), "--by", "name", "-k", 2)
    assert list(found) == list(groups)
    for name in ("g1", "g30", "few"):
        assert found[name] == fitted(file("\n".join(map(str, ["v", *groups[name]]))), "-k", 2)[0]
    assert "group 'few': there are only 1 distinct" in remarks
    assert "group 'none': no value is present" in remarks


def test_plane(command, refused, file, tmp_path):
    path = file("id,$i$,q,w\na,0,0,1\nb,0,1,3\nc,10,0,1\nd,10,NA,1\ne,10,1,1\nTotal,30,2,7\n")
    model, out, plot = (tmp_path / name for name in ("model.json", "out.csv", "plot.svg"))
    options = "-x", "$i$", "-y", "q", "--weights", "w", "-k", 2
    done = command("plane", path, *options, "--json", "--save", model, "-o", out, "--plot", plot)
    assert json.loads(done.out)["centers"] == [[0, 0.75], [10, 0.5]]
    assert pl.read_csv(out)["cluster"].to_list() == [0, 0, 1, None, 1, None]
    assert "$i$" in plot.read_text()
    heading, _, _, first, _ = command("plane", path, *options, "--method", "kp").out.splitlines()
    assert heading.startswith("$i$ and q: 2 clusters (kp)")
    assert first.split()[:4] == ["0", "4", "0", "0.75"]

    new = file("b,a\n0,9\n9,0\n", "new.csv")
    assert command("predict", model, new, "-x", "a", "-y", "b").out == "b,a,cluster\n0,9,1\n9,0,0\n"
    assert "pass -x and -y" in refused("predict", model, new, "-c", "a")
    assert "with -x and -y: '$i$', 'q', 'w'" in refused("plane", path, "-k", 2)
    assert "--method search" in refused("plane", new, "-k", 33, "--method", "kp")
    np.save(points := tmp_path / "z.npy", np.array([[1j, 3j], [8, 10]], np.complex64))
    assert json.loads(command("plane", points, "-k", 2, "--json").out)["centers"] == [
        [0, 2],
        [9, 0],
    ]
