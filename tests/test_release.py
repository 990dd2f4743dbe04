"""The promises to users of each release: its programs give its answers, and its files open."""

import copy
import importlib
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import released
import released_0_2
import released_0_3
import released_0_4

import kproduct

RELEASES = {"0.1.0": released, "0.2.0": released_0_2, "0.3.0": released_0_3, "0.4.0": released_0_4}
ANSWERS = {
    version: json.loads((release.FOLDER / "answers.json").read_text())
    for version, release in RELEASES.items()
}


def each_recorded(section):
    cases = [(version, name) for version in RELEASES for name in ANSWERS[version][section]]
    return pytest.mark.parametrize(("version", "name"), cases)


# The release stopped Newton's steps at a gain of 1e-10, which left these estimates up to 1e-5 short
# of the maximum, and their standard errors 2e-4 off. The tests of mixtures hold today's to it.
FITTED_BY_NEWTON = dict.fromkeys(released_0_4.COMPONENTS.keys() - {"normal"}, 3e-5)
FITTED_BY_NEWTON |= dict.fromkeys(["histogram, mixture", "gamma, long", "dask, gamma"], 3e-5)
FITTED_BY_NEWTON |= {"t, equal": 3e-5, "error rate": 3e-5, "standard errors": 5e-4, "family": 5e-4}
ADDED_KEYS = {"breaks", "modes", "depths", "p_values"}  # to the standard errors, and to --json


def assert_holds(found, recorded, rel=1e-7):
    if isinstance(recorded, dict):
        assert [key for key in found if key in recorded or key not in ADDED_KEYS] == list(recorded)
        for key, value in recorded.items():
            assert_holds(found[key], value, 1e-7 if key in ("log_likelihood", "bic") else rel)
    elif isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_holds(*pair, rel)
    elif not isinstance(recorded, float):
        assert (type(found), found) == (type(recorded), recorded)
    else:
        near_zero = 1e-9 if rel == 1e-7 else 1e-6
        assert found == pytest.approx(recorded, rel=rel, abs=near_zero, nan_ok=True)


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@each_recorded("calls")
def test_calls_give_the_released_answers(version, name):
    release = RELEASES[version]
    found = release.plain(release.CALLS[name]())
    recorded = copy.deepcopy(ANSWERS[version]["calls"][name])
    if name == "k left out, long":  # the manual promises four digits of a long sample's BIC
        assert found.pop("bic") == pytest.approx(recorded.pop("bic"), rel=1e-4)
    if name == "mixture, range":  # with too few components, the release missed the best maximum
        assert found["bic"].pop("2") < recorded["bic"].pop("2")
    assert_holds(found, recorded, FITTED_BY_NEWTON.get(name, 1e-7))


@each_recorded("commands")
def test_commands_give_the_released_answers(command, version, name):
    verb, *options = RELEASES[version].COMMANDS[name].split()
    done = command(verb, released.PENGUINS, *options)
    recorded = ANSWERS[version]["commands"][name]
    assert_holds(json.loads(done.out), recorded, FITTED_BY_NEWTON.get(name, 1e-7))


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")  # scikit-learn's own version
@pytest.mark.filterwarnings("ignore:numpy._core")
@each_recorded("files")
def test_released_files_open_whole(version, name):
    release = RELEASES[version]
    path = release.FOLDER / name
    thing = kproduct.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    assert_holds(release.plain(release.use(thing)), ANSWERS[version]["files"][name])


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version, release in RELEASES.items() for name in release.SAVED],
)
def test_released_pickles_are_saved_as_the_release_saved_them(tmp_path, version, name):
    folder = RELEASES[version].FOLDER
    pickle.loads((folder / f"{name}.pickle").read_bytes()).save(tmp_path / "again.json")
    again, recorded = (tmp_path / "again.json").read_text(), (folder / f"{name}.json").read_text()
    if name == "chosen":  # the release left its valleys out, and they need version 3
        entries = json.loads(again)
        assert len(entries.pop("choice")["valleys"]) == 2
        assert entries == json.loads(recorded) | {"version": 3}
    else:
        assert again == recorded


def test_released_groups_open_and_predict(command):
    groups = kproduct.load(released.FOLDER / "groups.json")
    for name, fields in ANSWERS["0.1.0"]["commands"]["groups"].items():
        np.testing.assert_array_equal(groups[name].centers, fields["centers"])
    options = "-c", "body_mass_g", "--by", "island"
    done = command("predict", released.FOLDER / "groups.json", released.PENGUINS, *options)
    assert done.out.splitlines()[1].endswith(f",{groups['Torgersen'].predict(3750)}")


# What the lazy labels of each release's Dask fits name. Their pickles are no fixtures, since only
# the Dask that wrote one can read it.
NAMED_BY_LAZY_LABELS = {
    "_common.ticks": ["ticks"],
    "_inputs.codec": ["_label"],
    "_inputs.codecs.base": ["_label"],
    "_inputs.codecs.circle": ["_label_on_circle", "_read_wrapped"],
    "_inputs.codecs.dates.codec": ["_label"],
    "_inputs.codecs.points": ["PointBlock", "as_points"],
    "_inputs.containers": ["as_array"],
    "_inputs.containers.arrays": ["as_array"],
    "_inputs.containers.marks": ["_decode"],
    "_inputs.containers.shuffles": ["_side_by_side"],
    "_inputs.dates": ["ticks"],
    "_inputs.marks": ["_decode"],
    "_inputs.point_codec": ["PointBlock", "as_points"],
    "_inputs.points": ["_joined"],
    "_inputs.shuffles": ["_side_by_side"],
    "_inputs.times": ["_label"],
    "_methods.plane.passes": ["Nearest"],
    "_results.labels": ["OutOfStep"],
    "_sources.base": ["Block"],
    "_sources.dask": ["_on_placed_chunk"],
    "_sources.loop": ["_apply_to_chunk"],
    "_sources.model": ["Model"],
    "_sources.values": ["Values", "as_floats"],
}


@pytest.mark.parametrize("module", NAMED_BY_LAZY_LABELS)
def test_a_new_process_finds_what_released_lazy_labels_name(module):
    pickles = [f"ckproduct.{module}\n{name}\n.".encode() for name in NAMED_BY_LAZY_LABELS[module]]
    code = f"import pickle; print(all(callable(pickle.loads(each)) for each in {pickles!r}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"


@pytest.mark.parametrize("module", ["_inputs.missing", "_input", "missing"])
def test_a_module_that_no_release_had_is_not_found(module):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(f"kproduct.{module}")
