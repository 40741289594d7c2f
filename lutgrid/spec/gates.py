"""What is done to the gates before a table takes them, and how they become rain."""

from dataclasses import dataclass
from typing import Literal

from lutgrid.spec.option import Group, enforce, keep_apart, option

Blank = Literal["no-echo", "not-measured"]
Attenuation = Literal["phidp", "reflectivity"]
Band = Literal["S", "C", "X"]


@dataclass(frozen=True, eq=False, kw_only=True)
class GateOptions(Group):
    """The options that name a ``step`` are corrections, which run in this order."""

    title = "Gates"

    site: tuple[float, float, float] | None = option(
        None, "LON LAT ALTITUDE", "The radar's site, in place of the file's.", objects=True
    )
    blank: Blank = option("no-echo", "MEANING", "What a file's one blank code means.")
    exclude: tuple[str, ...] = option(
        (),
        "RULE",
        "Gates to leave out, such as 'RHOHV<0.8'; repeatable.",
        objects=True,
        step="filters",
    )
    clutter_map: tuple[str, ...] = option(
        (),
        "MAP",
        "Remove the fixed echo that `lutgrid clutter` found; repeatable.",
        path=True,
        step="clutter",
    )
    clean: bool = option(False, None, "Remove speckle and echo that is not weather.", step="clean")
    attenuation: Attenuation | None = option(
        None, "METHOD", "Restore the reflectivity that rain took.", step="attenuation"
    )
    band: Band | None = option(None, "BAND", "For attenuation; by default the file's wavelength's.")
    quality: str | bool | None = option(
        None, "NAME", "Weight gates by this quality field; QIND finds the total index."
    )

    def check(self) -> None:
        idle = self.band and not self.attenuation
        enforce([(idle, "band is for attenuation. Add attenuation phidp or reflectivity.")])


@dataclass(frozen=True, eq=False, kw_only=True)
class RainOptions(Group):
    """Any of these makes the product rain."""

    title = "Rain"

    zr: str | tuple[float, float] | None = option(
        None, "A,B", "Z = A R^B, or a preset's name; by default 200,1.6."
    )
    kdp: tuple[float, ...] = option((), "A,B", "R = A KDP^B in heavy rain; Z-R elsewhere.")
    cap: float | None = option(None, "DBZ", "Count higher reflectivity as this, against hail.")
    threshold: float | None = option(None, "DBZ", "Count lower reflectivity as dry.")
    rain: bool = option(
        False, None, "A ZR or an RKdp, or True for the default.", flag=None, key=False, objects=True
    )

    def check(self) -> None:
        if self.rain is not True:
            keep_apart(self.given(), {"rain": ("kdp", "zr", "cap", "threshold")})
        enforce([(len(self.kdp) not in (0, 2), f"kdp is {list(self.kdp)}, but must be 2 numbers.")])
