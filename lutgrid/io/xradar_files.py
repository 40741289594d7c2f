"""Opening the formats that xradar reads, and fetching what it leaves out."""

import tempfile
import warnings
import weakref
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import xradar

from lutgrid.atomic import remove
from lutgrid.io.hdf5 import Attributes
from lutgrid.io.ragged import padded
from lutgrid.io.whole import require_whole
from lutgrid.io.xradar_reader import Origin, from_tree
from lutgrid.scan.volume import Volume


class _Scratch:
    """A folder for rewritten copies of a file, which lasts as long as a field may read from it."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="lutgrid-"))
        weakref.finalize(self, remove, self.folder)


def _nexrad_nyquist(path: str) -> Callable[[int], float]:
    opened = cache(lambda: xradar.io.backends.nexrad_level2.NEXRADLevel2File(path, loaddata=False))

    def nyquist(number: int) -> float:
        file = opened()
        file.data_header  # noqa: B018 (reading it indexes the sweeps)
        file.get_sweep(number)
        return float(file.data[number]["sweep_constant_data"]["RAD"]["nyquist_vel"] / 100)

    return nyquist


def _iris_nyquist(path: str) -> Callable[[int], float]:
    @cache
    def nyquist() -> float:
        with xradar.io.backends.iris.IrisRawFile(path, loaddata=False) as file:
            end = file.product_hdr["product_end"]
            pulses = file.ingest_header["task_configuration"]["task_dsp_info"]
        return float(end["wavelength"] / 1e4 * end["prf"] / 4 * (pulses["multi_prf_mode_flag"] + 1))

    return lambda number: nyquist()


def _uf_nyquist(path: str) -> Callable[[int], float]:
    headers = cache(lambda: list(xradar.io.backends.uf.UFFile(path).ray_headers.values()))

    def nyquist(number: int) -> float:
        fields = headers()[number][0]["dhead"]["fields"].values()
        field = next(each for each in fields if "NyquistVelocity" in each.get("VE", ()))
        return float(field["VE"]["NyquistVelocity"] / field["ScaleFactor"])

    return nyquist


def _gamic_nyquist(path: str) -> Callable[[int], float]:
    def nyquist(number: int) -> float:
        with h5py.File(path) as file:
            how = Attributes(file[f"scan{number}"], "how").own()
        return float(how["PRF"] * how["radar_wave_length"] / 4 * (how["unfolding"] + 1))

    return nyquist


_NYQUIST = {
    "gamic": _gamic_nyquist,
    "iris": _iris_nyquist,
    "nexradlevel2": _nexrad_nyquist,
    "uf": _uf_nyquist,
}


def _if_there(nyquist: Callable[[int], float], number: int) -> float | None:
    try:
        return max(nyquist(number), 0.0) or None
    except (LookupError, StopIteration):
        return None


def read_with_xradar(engine: str, path: Path, content: bytes, packed: bool, blank: str) -> Volume:
    """The volume in a file of one of xradar's formats."""
    require_whole(engine, content)
    file, scratch = str(path), _Scratch() if packed or engine == "cfradial1" else None
    if scratch and packed:
        file = str(scratch.folder / "unpacked")
        Path(file).write_bytes(content)
    if scratch and engine == "cfradial1" and padded(file, scratch.folder / "padded"):
        file = str(scratch.folder / "padded")
    nyquist = partial(_if_there, _NYQUIST[engine](file)) if engine in _NYQUIST else None
    opener: Any = getattr(xradar.io, f"open_{engine}_datatree")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tree = opener(file, **({} if engine.startswith("cfradial") else {"mask_and_scale": False}))
        return from_tree(tree, blank, Origin(engine, str(path), nyquist, scratch))
