"""What the command writes: nothing is lost, changed in silence, or left behind."""

import datetime
import os
import signal
import subprocess
import sys
import time

import openpyxl
import polars as pl
import pytest
from python_calamine import CalamineWorkbook

import kproduct

COMMAND = [sys.executable, "-m", "kproduct"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, modes and /dev/stdout")


@posix
def test_saving_to_standard_output_spares_the_log(file):
    log, data = file("so far\n", "log"), file("1\n2\n9\n")
    with log.open("a") as stream:
        arguments = [*COMMAND, "cluster", data, "--save", "/dev/stdout"]
        done = subprocess.run(arguments, stdout=stream, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, log.read_text()) == (1, "so far\n")
    assert "name a new file" in done.stderr


@posix
def test_scratch_file_is_private_and_goes_on_termination(file, tmp_path):
    kproduct.cluster([1, 2], 2).save(model := tmp_path / "model.json")
    (old := file("old", "out.csv")).chmod(0o600)
    with subprocess.Popen([*COMMAND, "predict", model, "-o", old], stdin=subprocess.PIPE) as child:
        child.stdin.write(b"1\n" * 1_000_000)
        child.stdin.flush()
        deadline = time.monotonic() + 60
        while not (scratch := list(tmp_path.glob(".kproduct-*"))) and time.monotonic() < deadline:
            time.sleep(0.02)
        assert scratch[0].stat().st_mode & 0o777 == 0o600
        child.terminate()
        assert child.wait(60) == 128 + signal.SIGTERM
    assert (sorted(os.listdir(tmp_path)), old.read_text()) == (["model.json", "out.csv"], "old")


def test_text_cells_survive(command, file, tmp_path):
    content = 'said,v\n"He said "hi" ok",1\n"a\rb",2\n"_x000A_",9\n'
    expected = ['He said "hi" ok', "a\rb", "_x000A_"]
    for name in ("out.csv", "out.xlsx"):
        assert command("cluster", file(content), "-k", 2, "-o", tmp_path / name).code == 0
    assert pl.read_csv(tmp_path / "out.csv")["said"].to_list() == expected
    book = CalamineWorkbook.from_path(tmp_path / "out.xlsx")
    sheet = book.get_sheet_by_index(0, load_merged_cells=False)
    assert [row[0] for row in sheet.to_python()[1:]] == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [("a,v\nx\uffffy,1\n", "cannot hold"), ("v" + ",x" * 16_383 + "\n1" + ",x" * 16_383, "16,384")],
    ids=["character", "columns"],
)
def test_a_workbook_that_would_not_open_is_refused(refused, file, tmp_path, content, words):
    assert words in refused("cluster", file(content), "-k", 1, "-o", tmp_path / "out.xlsx")
    assert os.listdir(tmp_path) == ["data.csv"]


def test_workbook_cells_are_kept_or_remarked_on(command, tmp_path):
    book = openpyxl.Workbook()
    for row in [[None, "In mm"], ["v", "note"], *([i % 2, "x"] for i in range(1200))]:
        book.active.append(row)
    book.active["B3"], book.active["B4"], book.active["D1100"] = "#DIV/0!", 20240101, "late"
    book.active["B4"].number_format, book.active["B5"] = "yyyy-mm-dd", datetime.date(1899, 12, 31)
    book.save(path := tmp_path / "in.xlsx")
    remarks = command("cluster", path, "-c", "v", "-k", 2, "-o", tmp_path / "out.csv").err
    text = (tmp_path / "out.csv").read_text()
    assert all(cell in text for cell in ("#DIV/0!", ",20240101,", ",late,"))
    assert "date before 1900" in remarks
    assert "the output leaves out row 1," in remarks


def test_a_date_before_1900_goes_to_a_workbook_as_text(command, tmp_path):
    pl.DataFrame({"day": [datetime.date(1899, 12, 31)], "v": [1]}).write_parquet(tmp_path / "in")
    command("cluster", tmp_path / "in", "-k", 1, "-o", tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"].value == "1899-12-31"


@posix
@pytest.mark.parametrize("name", ["o.csv", "o.csv.gz", "o.parquet", "o.xlsx", "o.png"])
def test_a_file_that_does_not_fit_is_named_in_one_line(file, tmp_path, name):
    data = file("\n".join(str(1 / i) for i in range(1, 20_000)))
    old = file("old", name)
    code = """
import resource, matplotlib.pyplot  # which may write its cache of fonts
from kproduct._cli.app import main
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
main()
"""
    arguments = ["cluster", data, "-k", "2", "--plot" if name == "o.png" else "-o", old]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.stderr.splitlines()[-1] == f"kproduct: error: {old}: File too large"
    assert "Traceback" not in done.stderr
    assert old.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [data, old]
