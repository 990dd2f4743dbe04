"""What the caller asks of a partition."""

from typing import NamedTuple


class Request(NamedTuple):
    """A method, and either k or a rule that chooses it.

    Attributes
    ----------
    k : int
        The number of clusters; with a rule, the most that it may choose.
    rule : str or None
        As `Clustering.chosen_by`.
    ks : range or None
        The numbers of clusters that the rule compares.
    """

    k: int
    method: str = "optimal"
    rule: str | None = None
    ks: range | None = None

    def with_k(self, k: int) -> "Request":
        """Return the request once k is chosen."""
        return self._replace(k=k, rule=None, ks=None)


def request_for(ks: int | range, method: str, rule: str) -> Request:
    """Return the request for a number of clusters, or for a range from which a rule chooses."""
    if isinstance(ks, range):
        return Request(ks[-1], method, rule, ks)
    return Request(ks, method)
