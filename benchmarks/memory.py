"""Memory and time at a hundred million values."""

import numpy as np

import kproduct

from . import measure
from .measure import duration, heading, levels, race, row, target

FORMS = {
    "float64": lambda x: x,
    "float32": lambda x: x.astype("f4"),
    "strided": lambda x: x.repeat(2)[::2],
}


def at_scale(method, form):
    """Return the memory used at n=1e8 beyond the input and labels, and the times at 1e7 and 1e8."""
    x = FORMS[form](levels(10**8))
    labels, extra = measure.with_extra_memory(lambda: kproduct.cluster(x, 6, method=method).labels)
    extra -= labels.nbytes / 1e6
    sizes = (10**7, 10**8)
    times = race({n: lambda n=n: kproduct.cluster(x[:n], 6, method=method).centers for n in sizes})
    return extra, *(times[n].seconds for n in sizes), abs(times[10**8].answer - np.arange(6)).max()


def table():
    yield heading("n=1e8", "Time", "Time / that at 1e7", "Worst centre's error", "Extra memory")
    for method, form, limit in [
        *(("kp", form, 100) for form in FORMS),
        ("optimal", "float64", 200),
    ]:
        extra, small, large, error = measure.in_new_process(at_scale, method, form)
        target(f"{method}, {form}, n=1e8: under {limit} MB", f"{extra:.0f} MB", extra < limit)
        figures = duration(large), f"{large / small:.1f}", f"{error:.1g}", f"{max(extra, 0):.0f} MB"
        yield row(f"`{method}`, {form}", *figures)
