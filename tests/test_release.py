"""The promises to users of release 0.1.0: its programs give its answers, and its files open."""

import json
import pickle

import numpy as np
import pytest
import released
from released import FOLDER, plain

import kproduct

ANSWERS = json.loads((FOLDER / "answers.json").read_text())


def assert_holds(found, recorded):
    if isinstance(recorded, dict):
        assert list(found) == list(recorded)
        found, recorded = list(found.values()), list(recorded.values())
    if isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_holds(*pair)
    elif not isinstance(recorded, float):
        assert (type(found), found) == (type(recorded), recorded)
    else:
        assert found == pytest.approx(recorded, rel=1e-7, abs=1e-9, nan_ok=True)


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@pytest.mark.parametrize("name", released.CALLS)
def test_calls_give_the_released_answers(name):
    assert_holds(plain(released.CALLS[name]()), ANSWERS["calls"][name])


@pytest.mark.parametrize("name", released.COMMANDS)
def test_commands_give_the_released_answers(command, name):
    verb, *options = released.COMMANDS[name].split()
    done = command(verb, released.PENGUINS, *options)
    assert_holds(json.loads(done.out), ANSWERS["commands"][name])


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")  # scikit-learn's own version
@pytest.mark.filterwarnings("ignore:numpy._core")
@pytest.mark.parametrize("name", ANSWERS["files"])
def test_released_files_open_whole(name):
    path = FOLDER / name
    thing = kproduct.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    assert_holds(plain(released.use(thing)), ANSWERS["files"][name])


@pytest.mark.parametrize("name", released.SAVED)
def test_released_pickles_are_saved_as_the_release_saved_them(tmp_path, name):
    pickle.loads((FOLDER / f"{name}.pickle").read_bytes()).save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (FOLDER / f"{name}.json").read_text()


def test_released_groups_open_and_predict(command):
    groups = kproduct.load(FOLDER / "groups.json")
    for name, fields in ANSWERS["commands"]["groups"].items():
        np.testing.assert_array_equal(groups[name].centers, fields["centers"])
    options = "-c", "body_mass_g", "--by", "island"
    done = command("predict", FOLDER / "groups.json", released.PENGUINS, *options)
    assert done.out.splitlines()[1].endswith(f",{groups['Torgersen'].predict(3750)}")
