"""The labels that a result holds."""

from typing import Any, NamedTuple

from .._common.errors import warn
from .._inputs.data import Data
from .new_data import SHUFFLED, restorer


class OutOfStep(NamedTuple):
    """Labels of a shuffled Dask frame, which may not line up with its rows."""

    labels: Any


class _LabelsField:
    """A dataclass field that warns when it is read, if it holds labels that are `OutOfStep`."""

    def __get__(self, result: object, _: object = None) -> Any:
        if result is None:
            raise AttributeError("labels")  # which tells the dataclass that there is no default
        held = vars(result)["_held_labels"]
        if not isinstance(held, OutOfStep):
            return held
        warn(SHUFFLED)
        return held.labels

    def __set__(self, result: object, labels: Any) -> None:
        object.__setattr__(result, "_held_labels", labels)


LABELS = _LabelsField()


def to_hold(labels: Any, x: Any, data: Data) -> Any:
    """Return the labels of fitted data as its result holds them: lazy only for a collection."""
    if data.samples.x.lazy:
        labels = restorer(x)(labels)
    return OutOfStep(labels) if data.shuffled else labels
