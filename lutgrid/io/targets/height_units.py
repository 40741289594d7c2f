"""What one unit of a raster's heights is, by its band or else by its CRS."""

import re

import pyproj

_METRES = {
    r"m|met(er|re)s?|masl|mamsl|gpm": 1.0,
    r"ft|f(oo|ee)t|ftus|usft": 0.3048,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"km|kilomet(er|re)s?": 1000.0,
}
# Weather models give their terrain as geopotential, which is height times standard gravity.
_GEOPOTENTIAL, _GRAVITY = re.compile(r"m\W*2\W*s\W*2"), 9.80665


def _named(unit: str) -> float | None:
    if _GEOPOTENTIAL.fullmatch(unit):
        return 1 / _GRAVITY
    words = re.findall("[a-z]+", unit)
    found = (size for word in words for name, size in _METRES.items() if re.fullmatch(name, word))
    return next(found, None)


def height_unit(unit: str | None, crs: pyproj.CRS) -> tuple[float, str]:
    """The metres upwards of a band's ``unit``, and what is in doubt about that, if anything."""
    size, axes = _named((unit or "").strip().lower()), crs.axis_info
    if len(axes) > 2:
        size = size or axes[2].unit_conversion_factor
        above_sea = "ellipsoid" not in axes[2].name.lower()
        doubt = (
            "has heights above the ellipsoid, which are taken as above sea level and may be 100 m "
            "off. Convert them with gdalwarp."
        )
        return -size if axes[2].direction == "down" else size, "" if above_sea else doubt
    if size:
        return size, ""
    remedy = (
        "so metres are taken. If that is wrong, add a vertical CRS to --terrain-crs, as in "
        "EPSG:2232+6360 for feet."
    )
    if unit:
        return 1.0, f"gives its heights in {unit!r}, which is no known length, {remedy}"
    if _named(axes[0].unit_name.lower()) == _named("ft"):
        return 1.0, f"is on a map in feet but gives no unit for its heights, {remedy}"
    return 1.0, ""
