"""Finding the table in a file, and judging its rows."""

import importlib
import inspect
import json
import pkgutil
import re
import shlex
import sys
import textwrap

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from messy import KEYS, POINTED_OUT, READ, SETTINGS, TRAITS, dressed

import kproduct._files


def rules():
    """Yield each function that has an example in its docstring, and what holds it."""
    for found in pkgutil.walk_packages(kproduct._files.__path__, "kproduct._files."):
        module = importlib.import_module(found.name)
        for owner in (module, *filter(inspect.isclass, vars(module).values())):
            for rule in filter(inspect.isfunction, vars(owner).values()):
                if rule.__module__ == found.name and "  <- " in (rule.__doc__ or ""):
                    yield pytest.param(owner, rule, id=rule.__name__)


def example_of(rule):
    block = re.search(r"(?:^.*  <- \w+\n)+", rule.__doc__, re.M)[0]
    pairs = [line.split("  <- ") for line in textwrap.dedent(block).splitlines()]
    return [(line.rstrip(), role) for line, role in pairs]


def finding_nothing(rule):
    """Return a rule that never applies."""

    def emptied(found):
        if isinstance(found, np.ndarray):
            return np.zeros_like(found) if found.dtype == bool else found[:0]
        if type(found) is tuple:
            return tuple(map(emptied, found))
        return type(found)() if isinstance(found, int | list) else None

    return lambda *arguments: emptied(rule(*arguments))


def named_lines(remarks, reason):
    found = re.findall(rf"(?:lines?|rows?) ([-\d, ]+) \({reason}", remarks)
    runs = [run.split("-") for each in found for run in each.split(", ")]
    return {n for run in runs for n in range(int(run[0]), int(run[-1]) + 1)}


@pytest.fixture
def numbers(command):
    """Return the values that the command reads, ascending, or None; and all that it says."""

    def run(*arguments):
        done = command("cluster", *arguments, "-k", 300, "--method", "optimal", "--json")
        if done.code:
            return None, done.err
        result = json.loads(done.out)
        return np.repeat(result["centers"], np.int64(result["sizes"])).tolist(), done.err

    return run


def advice(remarks):
    """Return the first option, with its value, that a message says to pass."""
    option = r"pass (--lines \S+|--header \d+(?: --lines [-\d]+)?|--decimal \S|--skip-text)"
    found = re.search(option, remarks)
    return shlex.split(found[1]) if found else []


@pytest.mark.parametrize(("owner", "rule"), list(rules()))
def test_each_example_holds_and_fails_without_its_rule(file, numbers, monkeypatch, owner, rule):
    check_example(file, numbers, example_of(rule))
    for holder in (owner, *(m for name, m in sys.modules.items() if "kproduct._files" in name)):
        if getattr(holder, rule.__name__, None) is rule:
            monkeypatch.setattr(holder, rule.__name__, finding_nothing(rule))
    with pytest.raises(AssertionError):
        check_example(file, numbers, example_of(rule))


def check_example(file, numbers, example):
    separator = "," if "," in example[0][0] and example[0][1] != "data" else None
    separator = "," if example[0][1] == "title" and "#" not in example[0][0] else separator
    counted = [line.split(separator) for line, role in example if role in ("data", "doubtful")]
    path = file("".join(f"{line}\n" for line, _ in example))
    position = len(counted[0])
    values, remarks = numbers(path, "-c", position)
    assert values == sorted(float(cells[-1].replace(",", ".")) for cells in counted), remarks
    for header in (line for line, role in example if role == "header"):
        assert numbers(path, "-c", header.split(separator)[-1].strip('"'))[0] == values
    roles = {role: {n for n, (_, r) in enumerate(example, 1) if r == role} for _, role in example}
    for role in roles.keys() - {"data", "doubtful", "header", "other", "nothing"}:
        assert named_lines(remarks, role) == roles[role], remarks
    assert ("another table" in remarks) == ("other" in roles)
    assert ("counted" in remarks) == ("doubtful" in roles)
    if "doubtful" in roles:
        sure = sorted(float(line.split(",")[-1]) for line, role in example if role == "data")
        assert numbers(path, "-c", position, *advice(remarks))[0] == sure


@pytest.mark.parametrize("options", [[], ["--skip-text"]])
@pytest.mark.parametrize("case", READ)
def test_name_and_position_find_the_same_numbers(file, numbers, case, options):
    content, name, position, values = READ[case]
    for column in (name, position):
        found, remarks = numbers(file(content), "-c", column, *options)
        assert found == values, remarks


@pytest.mark.parametrize(
    ("content", "column", "words", "options", "values"),
    [
        ("Sample ID mass age\nA 10.5 3\nBB 2 14\n", "mass", "-c 2 for '10.5'", "-c 2", [2, 10.5]),
        ("Alpha,7\nBeta,9\nname,size\nCarl,1\nDora,2\n", "2", "pass --header 3", "", [1, 2]),
        ("t,v\n1,7\n2,9\nX,Force\n0,0.5\n1,0.7\n", "2", "pass --header 4", "", [0.5, 0.7]),
        ("a,b\n1,5,x\n2,6,y\n", "2", "pass --header 0 --lines 2-3", "", [5, 6]),
        ('a,v\nx,"1,500-"\ny,7\nz,"9,000+"\n', "v", "pass --decimal .", "", [7, 1500, 9000]),
        ("a,v\nx,1\ny,-inf\nz,2\n", "v", "pass --missing -inf", "--missing -inf", [1, 2]),
        ('a,v\nx,1\n"y,5\nz,2\n', "v", "pass --lines 2,4 ", "", [1, 2]),
        ("a,v\nx,1\ny,5,5\nz,2\n", "v", "pass --lines 2,4 ", "", [1, 2]),
    ],
)
def test_following_a_refusal_gives_the_numbers(
    file, numbers, content, column, words, options, values
):
    found, message = numbers(file(content), "-c", column)
    assert (found, words in message) == (None, True), message
    advised = options.split() or advice(message)
    chosen = [] if "-c" in advised else ["-c", column]
    assert numbers(file(content), *chosen, *advised)[0] == values


@pytest.mark.parametrize("case", POINTED_OUT)
def test_a_doubtful_row_is_counted_and_the_advice_leaves_it_out(file, numbers, case):
    content, name, _, values = POINTED_OUT[case]
    found, remarks = numbers(file(content), "-c", name)
    assert len(found) == content.count("\n") - 1
    assert numbers(file(content), "-c", name, *advice(remarks))[0] == values


def test_a_name_that_is_also_a_position(file, numbers):
    path = file("x,1,2,3\na,1.5,5.5,0\nb,2.5,6.5,0\n")
    values, remarks = numbers(path, "-c", 2)
    assert (values, "-c 'column 2' is the other" in remarks) == ([5.5, 6.5], True)
    assert numbers(path, "-c", "column 2")[0] == [1.5, 2.5]
    values, message = numbers(file("x,1,2\ns,V,V\n0.5,1.5,5.5\n1,2.5,6.5\n"), "-c", 2)
    assert "-c 'column 2'" in message
    assert values in (None, [5.5, 6.5])


def test_a_name_over_two_columns_in_two_rows_picks_neither(file, numbers):
    path = file("year,level or,ratio\nyear,ratio,yield\n2001,20,0.5\n2002,21,0.75\n")
    values, message = numbers(path, "-c", "ratio")
    assert (values, "pass -c 2 or 3" in message) == (None, True)
    assert numbers(path, "-c", "year")[0] == [2001, 2002]
    assert numbers(path, "-c", "ratio yield")[0] == [0.5, 0.75]


def test_a_position_past_the_end_of_a_guessed_header(file, numbers):
    path = file("DESIGN,1,winter,-7.5,4,2.5\nNOTE,by hand\n2001,1,1,5.5,80\n2001,1,2,6,82\n")
    assert "pass -c 'column 5' or -c 'column 4'" in numbers(path, "-c", 4)[1]
    assert numbers(path, "-c", "column 5")[0] == [80, 82]
    values, remarks = numbers(path, "-c", "column 4")
    assert (values, "matched from the left" in remarks) == ([5.5, 6], True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("1.5 2.5 3.5\n4.5\n", "run on"), ("x =\n\n  1.0e+03 *\n\n  1.25\n  4.5\n", "a factor")],
)
def test_forms_that_would_mislead_are_refused(file, refused, content, cause):
    assert cause in refused("cluster", file(content))


LABELS = st.sampled_from(
    ["Ann", "Max", "SD", "mean", "count", "base model", "control", "Gain", "rate:", "a=1", "Notes",
     "Source", "# of visits", "#7", "Total Recall", "id", "0.5", "12", "2024-01-05", "A1", "*x"]
)  # fmt: skip


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(labels=st.lists(LABELS, min_size=2, max_size=9), seed=st.integers(0, 99), wide=st.booleans())
def test_a_clean_table_is_read_whole(file, numbers, labels, seed, wide):
    # Each value is over twice as large as the last, so that none is a sum or a statistic of others.
    values = np.random.default_rng(seed).permutation(3.0 ** np.arange(len(labels)) + 0.25).tolist()
    rows = [f"{label},{'x,' * wide}{value}\n" for label, value in zip(labels, values, strict=True)]
    content = f"name,{'kind,' * wide}size\n{''.join(rows)}"
    found, remarks = numbers(file(content), "-c", "size")
    assert found == sorted(values), content + remarks


def test_what_is_only_guessed_is_pointed_out(file, numbers):
    assert "trailing - is read as a minus sign in 'v', in line 3" in numbers(file("v\n1\n5-\n"))[1]
    assert "without the flags 'p', in line 3" in numbers(file("v\n1\n5 p\n"))[1]
    assert "matched from the left" in numbers(file("id,mass, kg,age\nx,1,2\ny,3,4\n"), "-c", 2)[1]
    ragged = file("a b c\n1 20 3\n40 5\n6 7 800\n9 1 2\n")
    values, remarks = numbers(ragged, "-c", "b")
    assert (values, numbers(ragged, "-c", "b", *advice(remarks))[0]) == ([1, 5, 7, 20], [1, 7, 20])
    gain = file("name,v\nGain,450\nann,1\nbob,2\ncy,4\n")
    assert numbers(gain, *advice(numbers(gain)[1]))[0] == [1, 2, 4]
    firm = file("firm,v\nShell,5\nTotal,7\nEni,3\n")
    values, remarks = numbers(firm)
    assert (values, advice(remarks)) == ([3, 5, 7], ["--lines", "2,4"])


def test_a_group_called_total_keeps_its_rows(file, fitted):
    content = "sex,v\nTotal,3\nF,1\nM,2\nTotal,9\nF,4\nM,5\n"
    assert fitted(file(content), "--by", "sex", "-k", 1)[0]["Total"]["centers"] == [6]


class TestLines:
    CONTENT = 'A "broken\n"quote\nname,v\na,1\nb,2\nTotal,3\n\nOther\nx,y,z\n5,6,7\n8,9,10\n'

    @pytest.mark.parametrize(
        ("lines", "column", "values"),
        [("4-5", "v", [1, 2]), ("6,4", "2", [1, 3]), ("3-5", "v", [1, 2]), ("10-", "z", [7, 10])],
    )
    def test_only_those_are_data(self, file, numbers, lines, column, values):
        assert numbers(file(self.CONTENT), "-c", column, "--lines", lines)[0] == values

    @pytest.mark.parametrize("lines", ["0", "5-3", "x", "", "99"])
    def test_refusals(self, file, refused, lines):
        assert "--lines" in refused("cluster", file(self.CONTENT), "--lines", lines)

    def test_output_keeps_the_other_rows(self, file, command, tmp_path):
        out = tmp_path / "out.csv"
        done = command("cluster", file(self.CONTENT), "--lines", "4,6", "-k", 2, "-o", out)
        assert out.read_text() == "name,v,cluster\na,1,0\nb,2,\nTotal,3,1\n"
        assert "the output leaves out lines 1-2, 7-" in done.err


class TestLongFiles:
    """Files of 10 MB, which are read in several parts."""

    ROWS = tuple(f"{'r' * 240}{i},{i % 4 + 1}\n" for i in range(40_000))

    @pytest.mark.parametrize("at", [0, 20_000, 40_000])
    def test_a_total_anywhere(self, file, fitted, at):
        total = f"Total,{2.5 * (at or 40_000):.0f}\n"
        content = "".join(["a,v\n", *self.ROWS[:at], total, *self.ROWS[at:]])
        result, remarks = fitted(file(content), "-k", 4)
        assert (result["sizes"], remarks) == (
            [10_000] * 4,
            f"kproduct: set aside line {at + 2} (total): --lines 2-40002 keeps it\n",
        )

    def test_a_second_table_far_down(self, file, fitted):
        path = file("".join(["First\na,v\n", *self.ROWS, "\nSecond\na,v\n", "x,70\ny,90\n" * 9]))
        result, remarks = fitted(path, "-k", 4)
        assert (result["sizes"], "another table, from line 40003 on" in remarks) == (
            [10_000] * 4,
            True,
        )
        for options in (["--header", 40_005], ["--lines", "40006-"]):
            assert fitted(path, "-c", "v", "-k", 2, *options)[0]["centers"] == [70, 90]

    def test_an_empty_cell_far_down_in_fixed_widths(self, file, fitted):
        rows = ["a   b   c\n", *["1   2   3\n"] * 60_000, "1       9\n", *["1   2   3\n"] * 30_000]
        result, _ = fitted(file("".join(rows)), "-c", "b", "-k", 1)
        assert (result["centers"], result["n_missing"]) == ([2], 1)


def test_inspect(file, command):
    content = "Gain,2\n\nday;site;kg\n2024-01-31;a;1,5\n2024-02-01;b;NA\n2024-02-03;c;oops\n"
    content += "2024-02-04;d;4\nTotal;;5,5\n\nSecond\nx;y\n1;2\n"
    done = command("inspect", file(content.encode("utf-16")))
    lines = [" ".join(line.split()) for line in done.out.splitlines()]
    assert lines[:4] == [
        "text in utf-16, separated by semicolons",
        "",
        "table in lines 4-7, header in line 3: read",
        "table in line 12, header in line 11: 'x', 'y'",
    ]
    assert lines[6:9] == [
        "1 day date 4 0 2024-01-31 2024-02-04",
        "2 site text 4 0",
        "3 kg number 2 1 1.5 4",
    ]
    assert {"set aside line 8 (total): --lines 4-8 keeps it", "'kg' has text in line 6"} <= set(
        lines
    )


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    cents=st.lists(st.integers(1, 99_999), min_size=4, max_size=25),
    key=st.sampled_from(list(KEYS)),
    traits=st.sets(st.sampled_from(TRAITS)),
    chosen=st.lists(st.sampled_from(SETTINGS), min_size=1, unique=True),
    separator=st.sampled_from([",", ";", "\t", "fixed"]),
    skip=st.sampled_from([[], ["--skip-text"]]),
)
def test_a_dressed_table_gives_the_clean_answer(
    file, numbers, cents, key, traits, chosen, separator, skip
):
    values = [cent / 100 for cent in cents]
    content = dressed(values, key, traits, chosen, separator)
    for column in ("size", 2):
        found, remarks = numbers(file(content), "-c", column, *skip)
        if found != sorted(values) and advice(remarks):  # it has said why not
            found, remarks = numbers(file(content), "-c", column, *skip, *advice(remarks))
        assert found == sorted(values), f"-c {column}\n{content}{remarks}"
