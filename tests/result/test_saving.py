import dataclasses
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import B, assert_same, levels

import kproduct

FIXTURES = Path(__file__).parent.parent / "fixtures" / "format-1"
ROWS = np.array([B, B // 15, B * np.nan])


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@pytest.mark.parametrize(
    ("x", "fit"),
    [
        (B / 7, lambda x: kproduct.cluster(x, 3)),
        (B / 7, lambda x: kproduct.cluster(x, 1)),
        (B * 1e200, kproduct.cluster),
        (ROWS, lambda x: kproduct.cluster(x, axis=1)),
        (ROWS, lambda x: kproduct.cluster(x, 1, axis=1)),
        (B, lambda x: kproduct.cluster(x, 3, axis=0)),
        (np.array([-1.1, -1, 1, 1.1]), lambda x: kproduct.cluster(x, 3, method="kp")),
        (B / 7, lambda x: kproduct.Sketch().update(x).cluster(3)),
        (B / 7, kproduct.fit_mixture),
        (B * 1e200, lambda x: kproduct.fit_mixture(x, 3)),
        (ROWS.T, lambda x: kproduct.fit_mixture(x, 3, axis=0)),
    ],
)
def test_round_trip_is_exact_and_strict(tmp_path, x, fit):
    result, path = fit(x), tmp_path / "model.json"
    result.save(path)
    assert "labels" not in json.loads(path.read_text(), parse_constant=pytest.fail)
    loaded = kproduct.load(path)
    assert_same(result, loaded, skip=["labels"])
    assert_array_equal(loaded.predict(x * 1.3), result.predict(x * 1.3))


@pytest.mark.parametrize("n", [0, 3, 1000])
def test_loaded_sketch_goes_on_as_the_original(rng, tmp_path, n):
    sketch, more = kproduct.Sketch(16).update(levels(rng, n) + 1e9), levels(rng, 99) + 1e9
    sketch.save(tmp_path / "s.json")
    loaded = kproduct.load(tmp_path / "s.json")
    assert_array_equal(loaded.update(more).roots(6), sketch.update(more).roots(6))


def test_files_of_format_1_open():
    clustering, mixture, sketch, groups = (
        kproduct.load(FIXTURES / f"{kind}.json")
        for kind in ("clustering", "mixture", "sketch", "groups")
    )
    assert (clustering.centers.tolist(), clustering.inertia) == ([1, 11, 21], 6)
    assert_allclose(mixture.variances, 2 / 3)
    assert_array_equal(clustering.predict(B), B // 10)
    assert_array_equal(mixture.predict(B), B // 10)
    assert_allclose(sketch.roots(3), kproduct.roots(B, 3))
    assert groups["b"].centers.tolist() == [2, 22, 42]


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("clustering", {"version": 7}, "upgrade kproduct"),
        ("clustering", {"format": "other"}, "not a saved kproduct result"),
        ("clustering", {"kind": "Tree"}, "inconsistent"),
        ("clustering", {"breaks": [16, 6]}, "inconsistent"),
        ("clustering", {"breaks": [6]}, "inconsistent"),
        ("clustering", {"k": 2}, "inconsistent"),
        ("clustering", {"centers": [1, "x", 21]}, "inconsistent"),
        ("mixture", {"proportions": [0.5, 0.5, 0.5]}, "inconsistent"),
        ("mixture", {"deviations": [1, -1, 1]}, "inconsistent"),
        ("sketch", {"weights": [1]}, "inconsistent"),
        ("sketch", {"size": 10**12}, "inconsistent"),
    ],
)
def test_bad_files_get_clear_errors(tmp_path, kind, change, words):
    document = json.loads((FIXTURES / f"{kind}.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(document | change))
    with pytest.raises(ValueError, match=words):
        kproduct.load(tmp_path / "bad.json")


@pytest.mark.parametrize("kind", ["clustering", "mixture", "sketch"])
def test_truncated_or_incomplete_files_are_refused(tmp_path, kind):
    text, path = (FIXTURES / f"{kind}.json").read_text(), tmp_path / "bad.json"
    document = json.loads(text)
    without = [json.dumps({k: v for k, v in document.items() if k != gone}) for gone in document]
    for broken in [text[:n] for n in range(0, len(text) - 2, 17)] + without:
        path.write_text(broken)
        with pytest.raises(ValueError, match=r"truncated|inconsistent|not a saved"):
            kproduct.load(path)


def test_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("No space left")

    path = tmp_path / "model.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        kproduct.cluster(B, 3).save(path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("model.json", "old")]


def test_files_of_format_2_open():
    groups, raster, dates = (
        kproduct.load(FIXTURES.with_name("format-2") / f"{name}.json")
        for name in ("groups", "raster", "dates")
    )
    assert (groups.groups.tolist(), groups.means.tolist()) == (["a", "b"], [[1.5], [10.5]])
    assert (raster.axis, raster.nodata) == ((0, 2), -9999)
    assert raster.predict([[[0, -9999, 12]]]).tolist() == [[[0, -1, 1]]]
    assert (str(dates.centers[0]), dates.timezone) == ("2024-01-01T00:00:00.000000001", "UTC")


@pytest.mark.parametrize(
    ("options", "version"), [({}, 1), ({"axis": 0}, 1), ({"nodata": 0}, 2), ({"by": B * 0}, 2)]
)
def test_version_2_is_written_only_when_needed(tmp_path, options, version):
    kproduct.cluster(B, 2, **options).save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == version


def with_entry_changed(folder, fixture, entry, change):
    """Write a copy of a saved result in which one object is changed, and return its path."""
    document = json.loads((FIXTURES.parent / fixture).read_text())
    document[entry] |= change
    (folder / "bad.json").write_text(json.dumps(document))
    return folder / "bad.json"


@pytest.mark.parametrize(
    "change", [{"dtype": "object"}, {"groups": None}, {"marks": 3}, {"timezone": "Mars"}]
)
def test_bad_context_gets_a_clear_error(tmp_path, change):
    damaged = with_entry_changed(tmp_path, "format-2/groups.json", "context", change)
    with pytest.raises(ValueError, match="inconsistent"):
        kproduct.load(damaged)


def test_files_of_format_3_open():
    valleys, limits, medians = (
        kproduct.load(FIXTURES.with_name("format-3") / f"{name}.json")
        for name in ("valleys", "limits", "medians")
    )
    assert (valleys.chosen_by, valleys.valleys.tolist()) == ("valleys", [[1, 9]])
    assert (limits.chosen_by, limits.breaks.tolist()) == ("gvf", [0, 6, 20.25])
    assert limits.gvfs[4] == pytest.approx(limits.gvf)
    second = medians.select(medians.groups[1])
    assert (str(medians.groups[1]), second.method) == ("2024-01-02", "medians")
    assert second.centers.tolist() == [6]


def test_files_of_format_4_open():
    one, many = (
        kproduct.load(FIXTURES.with_name("format-4") / f"{name}.json")
        for name in ("valleys", "slices")
    )
    assert (one.breaks.tolist(), one.depths.tolist()) == ([6, 16], [0, 0])
    assert_allclose(one.p_values, kproduct.cluster(B).p_values, rtol=0.5)
    assert (many.k.tolist(), many.depths.shape) == ([3, 1], (2, 8))
    assert_array_equal(many.select(0).p_values, one.p_values)
    assert many.select(1).depths.size == 0


@pytest.mark.parametrize(
    "change",
    [{"depths": [0]}, {"p_values": [0.5, 2]}, {"edges": [[1, 2]] * 2}, {"log_axis": 0}],
)
def test_bad_evidence_gets_a_clear_error(tmp_path, change):
    damaged = with_entry_changed(tmp_path, "format-4/valleys.json", "choice", change)
    with pytest.raises(ValueError, match="inconsistent"):
        kproduct.load(damaged)


@pytest.mark.parametrize(
    "pass_on",
    [
        lambda result: result.select("a"),
        lambda result: dataclasses.replace(result, n_missing=result.n_missing),
        lambda result: pickle.loads(pickle.dumps(result)),
    ],
)
def test_a_result_keeps_its_scale_its_circle_and_its_family(pass_on):
    def passed_on(fit, **options):
        result = pass_on(fit([1, 2, 3, 10, 11, 13], 2, by=list("aaaaaa"), **options))
        return result if result.groups is None else result.select("a")

    assert passed_on(kproduct.cluster, scale="log").scale == "log"
    assert passed_on(kproduct.cluster, period=24).predict([25, 35]).tolist() == [1, 0]
    components = passed_on(kproduct.fit_mixture, family="t").distributions()
    assert [each.dist.name for each in components] == ["t", "t"]
    assert_allclose([each.mean() for each in components], [2, 34 / 3], rtol=0.01)


def test_a_result_built_by_hand_gets_the_codec_of_its_centres():
    days = np.array([1, 2, 10, 11], "M8[D]")
    fitted = kproduct.cluster(days, 2)
    built = kproduct.Clustering(**dataclasses.asdict(fitted))
    assert built.predict(days).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("family", "medians"), [("exponential", [1.4, 139]), ("weibull", [2, 201])]
)
def test_files_of_format_6_open_and_are_written_alike(tmp_path, family, medians):
    path = FIXTURES.with_name("format-6") / f"{family}.json"
    mixture = kproduct.load(path)
    assert [each.median() for each in mixture.distributions()] == pytest.approx(medians, rel=0.2)
    mixture.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


def test_files_of_format_5_open():
    scale, circles, histogram = (
        kproduct.load(FIXTURES.with_name("format-5") / f"{name}.json")
        for name in ("scale", "circles", "histogram")
    )
    assert (scale.scale, scale.predict([1, 30]).tolist()) == (("asinh", 0.5), [0, 1])
    assert (circles.period, circles.start.tolist()) == (24, [6, 9])
    assert circles.predict([[5, 7], [8, 10]]).tolist() == [[1, 0], [1, 0]]
    mixture = kproduct.load(FIXTURES.with_name("format-5") / "family.json")
    assert (mixture.family, mixture.distributions()[0].args[0]) == ("t", pytest.approx(2.05))
    assert (histogram.minima.tolist(), histogram.maxima.tolist()) == ([0, 2], [2, np.inf])
