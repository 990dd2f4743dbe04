"""The only code that knows the containers that people hold their data in: in and out."""

from .._common.moved import forward

# The lazy labels of a pickled Dask fit name the functions that make them, by these older homes.
forward(f"{__name__}.codec", "_inputs.codecs.base")
forward(f"{__name__}.point_codec", "_inputs.codecs.points")
forward(f"{__name__}.times", "_inputs.codecs.dates.codec")
forward(f"{__name__}.dates", "_common.ticks")
forward(f"{__name__}.marks", "_inputs.containers.marks")
forward(f"{__name__}.shuffles", "_inputs.containers.shuffles")
