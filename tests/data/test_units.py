"""Quantities of astropy and pint, whose unit must not be dropped in silence."""

import pickle

import numpy as np
import pytest
import xarray as xr

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

X = np.array([1.0, 2, 10, 11])
HOLED, LABELS = np.array([1.0, 2, -9999, 10, 11]), [0, 0, -1, 1, 1]


@pytest.mark.parametrize("maker", ["astropy", "astropy's column", "pint", "pint in xarray"])
@pytest.mark.parametrize(
    "fit", [kproduct.cluster, kproduct.fit_mixture, lambda x, k: KProduct(k).fit(x).result_]
)
def test_a_quantity_in_another_unit_is_refused(maker, fit, tmp_path):
    import pint
    from astropy import table, units

    quantity = {
        "astropy": units.Quantity,
        "astropy's column": lambda x, unit: table.Column(x, unit=unit),
        "pint": pint.Quantity,
        "pint in xarray": lambda x, unit: xr.DataArray(pint.Quantity(x, unit)),
    }[maker]
    result = fit(quantity(X, "km"), 2)
    result.save(tmp_path / "model.json")
    for each in (result, kproduct.load(tmp_path / "model.json")):
        for same in (X, quantity(X, "km"), units.Quantity(X, "km"), pint.Quantity(X, "km")):
            assert each.predict(same).tolist() == [0, 0, 1, 1]
        for other in ("m", "s"):
            with pytest.raises(ValueError, match=r"fitted in k.*pass x.to\("):
                each.predict(quantity(1000 * X, other))


def test_a_masked_quantity_of_pint_keeps_its_mask():
    import pint

    x = pint.Quantity(np.ma.masked_less(HOLED, 0), "km")
    assert kproduct.cluster(x, 2).labels.tolist() == LABELS
    assert kproduct.cluster([x, x], 2, axis=1).labels.tolist() == [LABELS] * 2


@pytest.fixture(params=["astropy.units", "pint"])
def quantity(request):
    return pytest.importorskip(request.param).Quantity


def test_a_sketch_keeps_to_its_first_unit(quantity, tmp_path):
    sketch = kproduct.Sketch().update(quantity(X[:2], "km")).update(X[2:])
    sketch.save(tmp_path / "sketch.json")
    metres = quantity(1000 * X, "m")
    for each in (
        sum([sketch]),
        kproduct.load(tmp_path / "sketch.json"),
        pickle.loads(pickle.dumps(sketch)),
    ):
        with pytest.raises(ValueError, match="fitted in k"):
            each.update(metres)
        with pytest.raises(ValueError, match="fitted in k"):
            each.cluster(2).predict(metres)
        with pytest.raises(ValueError, match="in one unit"):
            each + kproduct.Sketch().update(metres)
        assert each.update(quantity(X, "km")).cluster(2).sizes.tolist() == [4, 4]


def test_no_argument_is_taken_in_another_unit(quantity):
    x = quantity(X, "km")
    assert kproduct.cluster(x, 2, pin=quantity(3, "km")).breaks.tolist() == [3]
    for pin in (quantity(3000, "m"), [quantity(3, "km"), quantity(4000, "m")]):
        with pytest.raises(ValueError, match=r"pass pin.to\("):
            kproduct.cluster(x, 3, pin=pin)
    with pytest.raises(ValueError, match=r"pass centers.to\("):
        kproduct.criterion(x, quantity([1500, 10500], "m"))
    for name in ("gap", "width", "period"):
        with pytest.raises((TypeError, ValueError), match=f"{name} must be a"):
            kproduct.cluster(x, **{name: quantity(3000, "m")})


@pytest.mark.parametrize(
    "use",
    [
        lambda x: kproduct.cluster(x, 2),
        lambda x: kproduct.cluster([x, x], 2, axis=1),
        lambda x: kproduct.fit_mixture(x, 1),
        lambda x: kproduct.Sketch().update(x),
        lambda x: kproduct.Histogram([1], x),
        lambda x: kproduct.cluster_plane([x, x], 1),
        lambda x: kproduct.quantize(x, 1),
        lambda x: KProduct(2).fit([[each] for each in x]),
    ],
)
def test_a_list_in_two_units_is_refused(quantity, use):
    with pytest.raises(ValueError, match=r"mixes 'k.*' and 'm.*convert all"):
        use([quantity(1.0, "km"), quantity(2000.0, "m")])


@pytest.mark.parametrize(("unit", "other"), [("km", "m"), ("percent", ""), ("", "percent")])
@pytest.mark.parametrize("kind", ["list", "histogram", "plane", "table", "rows"])
def test_every_way_in_remembers_the_unit(quantity, kind, unit, other):
    wrap = {
        "list": lambda own: list(quantity(X, own)),
        "histogram": lambda own: kproduct.Histogram([5, 1, 5], quantity(X, own)),
        "plane": lambda own: quantity(np.c_[X, X], own),
        "table": lambda own: quantity(np.c_[X, X], own),
        "rows": lambda own: list(quantity(np.c_[X, X], own)),
    }[kind]
    if kind in ("table", "rows"):
        label = KProductDiscretizer(2).fit(wrap(unit)).transform
    else:
        label = (kproduct.cluster_plane if kind == "plane" else kproduct.cluster)(
            wrap(unit), 2
        ).predict
    assert np.unique(label(wrap(unit))).tolist() == [0, 1]
    with pytest.raises(ValueError, match="the values are fitted in"):
        label(wrap(other))
