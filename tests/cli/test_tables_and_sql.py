"""Folders, several keys, names of classes and SQL, in the command."""

import pydoc
import re
import shlex
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kproduct
from kproduct._cli.app import app
from kproduct._files.base import joined_name, parts_of_name

PENGUINS = Path(__file__).parents[2] / "examples/penguins.csv"
BIRDS = pl.read_csv(PENGUINS, null_values="NA")
BY_BOTH = ["-c", "body_mass_g", "--by", "species", "--by", "year"]


def test_several_keys_make_a_group_of_each_pair(command, fitted, tmp_path):
    model, out = tmp_path / "model.json", tmp_path / "out.parquet"
    found, _ = fitted(PENGUINS, *BY_BOTH, "-k", 2, "--save", model, "-o", out)
    expected = kproduct.cluster(BIRDS["body_mass_g"], 2, by=BIRDS["species", "year"])
    assert found["Gentoo, 2008"]["centers"] == expected.select(("Gentoo", 2008)).centers.tolist()
    labels = expected.labels.tolist()
    assert pl.read_parquet(out)["cluster"].fill_null(-1).to_list() == labels
    expected.save(tmp_path / "python.json")
    for path in (model, tmp_path / "python.json"):
        assert command("predict", path, PENGUINS, *BY_BOTH, "-o", out).code == 0
        assert pl.read_parquet(out)["cluster"].fill_null(-1).to_list() == labels
        expression = command("sql", path, *BY_BOTH, "--dialect", "duckdb").out
        rows = duckdb.from_arrow(BIRDS.to_arrow()).select(f"COALESCE({expression}, -1)").fetchall()
        assert [label for (label,) in rows] == labels


@given(st.lists(st.text(' ,"a\n'), min_size=1, max_size=4))
def test_a_groups_name_keeps_its_parts_apart(parts):
    assert parts_of_name(joined_name(parts), len(parts)) == parts


def test_the_refusals_of_sql_and_of_two_columns(command, refused, tmp_path):
    model = tmp_path / "model.json"
    command("cluster", PENGUINS, *BY_BOTH, "-k", 2, "--save", model)
    assert "pass --by" in refused("sql", model, "-c", "v")
    assert "Unknown dialect" in refused("sql", model, *BY_BOTH, "--dialect", "oracel")
    assert "-c takes one column" in refused("cluster", PENGUINS, "-c", "year", "-c", "body_mass_g")


@pytest.mark.parametrize("names", ["bounds", "ranges", "light, middling,heavy"])
def test_names(command, fitted, tmp_path, names):
    out, options = tmp_path / "out.parquet", ["-c", "body_mass_g", "--names", names]
    found, _ = fitted(PENGUINS, *options, "-k", 3, "-o", out, "--save", tmp_path / "m")
    asked = re.split(", ?", names) if "," in names else names
    expected = kproduct.cluster(BIRDS["body_mass_g"], 3).cut(BIRDS["body_mass_g"], names=asked)
    assert found["names"] == expected.dtype.categories.to_list()
    assert pl.read_parquet(out)["cluster"].to_list() == expected.to_list()
    assert command("predict", tmp_path / "m", PENGUINS, *options).out.count(expected[0]) == 165
    assert expected[0] in command("cluster", PENGUINS, *options, "-k", 3).out


def test_names_that_do_not_fit(command, refused, file, tmp_path):
    path, out = file("v\n1\n2\n10\n11\n"), tmp_path / "out.csv"
    assert "2 different names" in refused("cluster", path, "-k", 2, "--names", "a,a", "-o", out)
    assert not out.exists()
    assert "have no bounds" in refused("mixture", path, "-k", 2, "--names", "bounds")
    command("cluster", path, "-k", 2, "--save", tmp_path / "m")
    done = command("predict", tmp_path / "m", file("v\n5.5\n", "new.csv"), "--names", "bounds")
    assert "between a break and the round number" in done.err


@pytest.mark.parametrize("partitioned", [False, True])
def test_a_folder_of_parquet_files_is_one_table(fitted, tmp_path, partitioned):
    folder = tmp_path / "run=7" / "birds"
    folder.mkdir(parents=True)
    if partitioned:
        duckdb.from_arrow(BIRDS.to_arrow()).write_parquet(str(folder), partition_by=["species"])
    else:
        for number, part in enumerate([*BIRDS.iter_slices(100), BIRDS.clear()]):
            part.write_parquet(folder / f"part-{number}")
    (folder / "_SUCCESS").touch()
    options = ["-c", "body_mass_g", "--by", "species", "-k", 2]
    assert (
        fitted(folder, *options, "-o", tmp_path / "o.parquet")[0] == fitted(PENGUINS, *options)[0]
    )
    assert set(pl.read_parquet(tmp_path / "o.parquet").columns) == {*BIRDS.columns, "cluster"}


def test_a_folder_that_is_no_one_table_is_refused(refused, tmp_path):
    assert "holds no Parquet files" in refused("cluster", tmp_path)
    pl.DataFrame({"v": [1, 2]}).write_parquet(tmp_path / "a.parquet")
    assert "part of the input" in refused("cluster", tmp_path, "-o", tmp_path / "b.parquet")
    pl.DataFrame({"w": [1, 2]}).write_parquet(tmp_path / "b.parquet")
    assert "not a readable Parquet" in refused("cluster", tmp_path)
    (tmp_path / "c.csv").write_text("v\n3\n")
    assert "'c.csv' in this folder is not Parquet" in refused("cluster", tmp_path)
    (tmp_path / "_delta_log").mkdir()
    assert "rows that were deleted" in refused("cluster", tmp_path)


def test_the_example_in_each_commands_help_runs(command, tmp_path, monkeypatch):
    shutil.copy(PENGUINS, tmp_path)
    monkeypatch.chdir(tmp_path)
    listed = [name for name, each in app.commands.items() if not each.hidden]
    for name in listed:  # the mixture's saves the model that later ones use
        example = command(name, "--help").out.partition("Example:\n  kproduct ")[2]
        assert shlex.split(example)[0] == name
        assert command(*shlex.split(example)).code == 0, name


def test_a_format_for_the_names(command, fitted, refused, tmp_path):
    options = ["-c", "body_mass_g", "--fmt", "{:,.0f} g"]
    found, _ = fitted(PENGUINS, *options, "-k", 3, "--save", tmp_path / "m")
    assert found["names"] == ["≤ 3,980 g", "3,980 g – 4,940 g", "> 4,940 g"]
    labelled = command("predict", tmp_path / "m", PENGUINS, *options, "--names", "ranges").out
    assert labelled.count('"2,700 g – 3,975 g"') == 165
    assert "--fmt writes bounds or ranges" in refused(
        "cluster", PENGUINS, *options, "--names", "a,b"
    )


@pytest.mark.parametrize("name", ["jenks", "fisher", "otsu", "kmeans"])
def test_another_name_for_the_default_method_leads_to_it(refused, name):
    assert "The default, --method auto, gives Jenks" in refused(
        "cluster", PENGUINS, "--method", name
    )
    with pytest.raises(ValueError, match='The default, method="auto", gives Jenks'):
        kproduct.cluster([1, 2], 2, method=name)


def test_the_help_opens_with_what_people_look_for(command):
    shown = command("--help").out
    assert ("Jenks" in shown, "precompile" in shown) == (True, False)
    first_screen = pydoc.plain(pydoc.render_doc(kproduct.cluster)).splitlines()[:24]
    assert sum(line.strip().startswith("cluster(x") for line in first_screen[3:]) == 3
