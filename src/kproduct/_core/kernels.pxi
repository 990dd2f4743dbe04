# Every kernel, by subject. The files share one namespace, so each opens with a list of what it
# uses. `tools/kernel_uses.py` checks those lists, and which folder may use which.
#
# A `def` is a thin shell: it checks shapes, releases the GIL and loops over rows. Python calls
# those, and `tools/kernel_stub.py` declares them for mypy. The arrays that one writes come after
# the `*`, by keyword. Each struct that Python sees has a dtype in capitals.

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport (
    INFINITY, NAN, cbrt, copysign, erfc, exp, expm1, fabs, fmod, frexp, hypot, isfinite,
    isinf, isnan, ldexp, log, nextafter, pow, rint, sqrt,
)
from libc.stdint cimport (
    INT64_MAX, INT64_MIN, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t,
)
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcpy, memmove, memset

import numpy as np

cdef extern from * nogil:
    # Cython's own hints to the compiler.
    bint likely(bint condition)
    bint unlikely(bint condition)

include "base/lanes.pxi"
include "base/floats.pxi"
include "base/intervals.pxi"
include "base/lookahead.pxi"
include "base/scratch.pxi"
include "base/rows.pxi"
include "base/extent.pxi"
include "base/sorted.pxi"
include "base/scan.pxi"
include "base/counting.pxi"

include "encoding/scales.pxi"
include "encoding/wrapping.pxi"

include "kp/criterion.pxi"
include "kp/jacobi.pxi"
include "kp/roots.pxi"
include "kp/gauss_rule.pxi"

include "clusters/labels.pxi"
include "clusters/totals.pxi"
include "clusters/describe.pxi"
include "clusters/breaks.pxi"
include "clusters/ticks.pxi"
include "clusters/modes.pxi"

include "histogram/bins.pxi"

include "dynamic/costs.pxi"
include "dynamic/median_costs.pxi"
include "dynamic/layers.pxi"

include "sorted/sweep.pxi"
include "sorted/penalty.pxi"
include "sorted/partition.pxi"
include "sorted/nested.pxi"

include "optimal/bounds.pxi"
include "optimal/rows.pxi"
include "optimal/proof.pxi"

include "circle/arcs.pxi"
include "circle/opening.pxi"

include "small_call.pxi"

include "mixture/expectation.pxi"
include "mixture/densities.pxi"
include "mixture/derivatives.pxi"
include "mixture/constraints.pxi"
include "mixture/newton.pxi"
include "mixture/em.pxi"
include "mixture/maximize.pxi"
include "mixture/pools.pxi"
include "mixture/starts.pxi"
include "mixture/of_clusters.pxi"

include "valleys/pieces.pxi"
include "valleys/quantiles.pxi"
include "valleys/axes.pxi"
include "valleys/dips.pxi"
include "valleys/significance.pxi"
include "valleys/isolated.pxi"
include "valleys/search.pxi"

include "plane/boxes.pxi"
include "plane/nearest.pxi"
include "plane/ward.pxi"
include "plane/lloyd.pxi"
