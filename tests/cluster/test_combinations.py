"""Which arguments go together: in the function, the command and the estimators alike."""

import itertools

import numpy as np
import pytest

import kproduct
from kproduct._common.arguments import LIMITS
from kproduct.sklearn import KProduct, KProductDiscretizer

pytestmark = pytest.mark.filterwarnings("ignore::kproduct.FitWarning")

X = np.array([0.0, 1, 2, 10, 11, 12, 20, 21, 22])
VALUES = {
    "k": [None, 3, range(2, 5)],
    "method": ["auto", "kp", "optimal", "valleys", "medians"],
    "choose": [None, "valleys", "bic"],
    "gap": [None, 3],
    "width": [None, 4],
    "gvf": [None, 0.9],
    "min_size": [None, 2],
    "pin": [None, 5],
}
CALLS = [dict(zip(VALUES, each, strict=True)) for each in itertools.product(*VALUES.values())]


def goes_together(k, method, choose, gap, width, gvf, min_size, pin):
    """What is accepted, said in another way than the table says it."""
    if (gap or width or gvf) and method not in ("auto", "optimal"):
        return False
    if gap or width:
        return not (k or choose or gvf or min_size or pin)
    if k == 3 and (choose or gvf):
        return False
    if gvf:
        return not choose
    if pin:
        by_valleys = choose == "valleys" or not (k or choose)
        return method not in ("kp", "valleys") and not by_valleys
    return not (min_size and method == "kp")


def test_every_combination_is_fitted_or_refused_with_a_way_out():
    assert sum(goes_together(**call) for call in CALLS) == 109
    for call in CALLS:
        if goes_together(**call):
            assert kproduct.cluster(X, **call).sizes.sum() == X.size
        else:
            with pytest.raises(ValueError, match=r"(is not supported|together, since .*): \w+"):
                kproduct.cluster(X, **call)


def test_the_command_accepts_the_same_and_refuses_before_it_reads(command):
    for call in CALLS[::7]:
        options = []
        for name, value in call.items():
            option = "-k" if name == "k" else f"--{name.replace('_', '-')}"
            options += [option, "2-4" if isinstance(value, range) else value] if value else []
        error = command("cluster", "absent.csv", *options).err
        assert ("absent.csv" in error) == goes_together(**call), call


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 2, "gap": 1}, "gap and a number for k have no meaning together, .*: leave out k$"),
        ({"gap": 1, "min_size": 2}, "since the gaps decide every break: leave out min_size"),
        ({"width": 1, "min_size": 2}, "width with min_size is not supported: pass k with min_size"),
        ({"gap": 1, "pin": 2}, "gap with pin is not supported: fit the values on each side"),
        ({"gvf": 0.9, "k": 3}, "nothing to choose: leave out k, or give a range"),
        (
            {"gvf": 0.9, "method": "medians"},
            'gvf with method="medians" is not supported: use method=',
        ),
        (
            {"pin": 2},
            "pin with a choice of k by valleys is not supported: count the groups",
        ),
    ],
)
def test_a_refusal_says_why_and_what_to_do(options, message):
    with pytest.raises(ValueError, match=message):
        kproduct.cluster(X, **options)


def test_the_command_names_its_own_options(refused):
    assert refused("cluster", "-k", 3, "--gvf", 0.9).endswith("leave out -k, or give a range")
    for options in (["--min-size", 2], ["--method", "kp"]):
        error = refused("cluster", "-k", 3, "--stream", *options)
        assert error.endswith("with --stream is not supported: leave out --stream")


@pytest.mark.parametrize(
    ("kind", "name"), [(KProduct, "n_clusters"), (KProductDiscretizer, "n_bins")]
)
def test_an_estimator_names_its_own_parameter(kind, name):
    with pytest.raises(ValueError, match=f"a number for {name} .*: pass {name}=None"):
        kind(gvf=0.9).fit(X[:, None])
    assert kind(None, gvf=0.9).fit(X[:, None]).n_features_in_ == 1


def test_the_clusterer_has_a_parameter_for_every_limit():
    assert KProduct().get_params().keys() == {
        "n_clusters",
        "method",
        *LIMITS,
        "scale",
        "period",
        "threads",
    }
