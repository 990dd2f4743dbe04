"""Which codec suits some values. Those of times and points are imported only if needed."""

from typing import Any

from .base import NUMBERS, Codec


def codec_of(dtype: Any, container: Any = None, zone: str | None = None) -> Codec:
    """Return the codec for values of a type. Dates take the zone given, or their container's."""
    if dtype.kind in "Mm":
        from .dates.codec import TimeCodec
        from .dates.declared_zones import zone_of

        if container is not None and dtype.kind == "M":
            zone = zone_of(container)
        return TimeCodec(dtype, zone)
    if dtype.kind == "c":
        from .points import POINTS

        return POINTS
    return NUMBERS
