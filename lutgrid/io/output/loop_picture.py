"""A series of grids or sections as an animated GIF, with one colour scale for all its frames."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from PIL import Image
from scipy.spatial import KDTree

from lutgrid.arrays import Array
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.site import Site
from lutgrid.io.output.colours import NOT_MEASURED
from lutgrid.io.output.overlays import OUTLINE, radars_of
from lutgrid.io.output.picture import draw, heading, panels_of
from lutgrid.io.output.series import as_steps

# Milliseconds. The loop rests on its last frame.
_FRAME, _LAST_FRAME = 300, 1500
_GREYS = 24


def _palette(images: Sequence[Any]) -> Array:
    """The 256 colours of every frame, so that a value's colour does not flicker."""
    fixed = [(grey,) * 3 for grey in np.linspace(0, 1, _GREYS)]
    fixed += [to_rgb(NOT_MEASURED), to_rgb(OUTLINE)]
    scales = {image.cmap.name: image.cmap for image in images}.values()
    shares = np.linspace(0, 1, (256 - len(fixed)) // len(scales))
    colours = np.vstack([fixed, *(scale(shares)[:, :3] for scale in scales)])
    return np.asarray(np.rint(255 * colours), np.uint8)


def _indexed(canvas: Any, palette: Array) -> Image.Image:
    """The canvas in the palette's nearest colours, which Pillow finds only roughly."""
    pixels = np.asarray(canvas.buffer_rgba()).view(np.uint32)[..., 0]
    distinct = np.unique(pixels)
    nearest = KDTree(palette).query(distinct.view(np.uint8).reshape(-1, 4)[:, :3])[1]
    image = Image.fromarray(nearest.astype(np.uint8)[np.searchsorted(distinct, pixels)])
    image.putpalette(palette.tobytes())
    return image


def write_loop(path: Path, results: Iterable[xr.Dataset], basins: Basins | None) -> None:
    """Draw each result as a frame. The values wait on disk until their range is known."""
    first, headings, marks, dull = None, [], [], []
    radars: dict[Site, str] = {}
    # A mosaic's radars may come and go.
    plain = (r.drop_vars([n for n in r.data_vars if "source_radar" in str(n)]) for r in results)
    with tempfile.TemporaryFile() as spool:
        for step in as_steps(plain):
            result = step.isel(time=0)
            first, panels = result if first is None else first, panels_of(result, 1000)
            headings.append(heading(result))
            radars |= radars_of(result)
            marks.append([panel.marks for panel in panels])
            dull.append([panel.is_dull or not panel.values.any() for panel in panels])
            for panel in panels:
                np.save(spool, panel.values)
        assert first is not None
        shown = [
            number
            for number, panel in enumerate(panels)
            if panel.field != "time_coverage" or not all(each[number] for each in dull)
        ]
        bounds = [np.concatenate([each[number] for each in marks]) for number in shown]
        # A site may jitter from scan to scan, so a name keeps its last.
        latest = {name or site: site for site, name in radars.items()}
        sites = {site: radars[site] for site in latest.values()}
        figure, images = draw(first, [panels[n] for n in shown], bounds, sites, basins)
        canvas: Any = FigureCanvasAgg(figure)
        title, palette = figure.suptitle(headings[0]), _palette(images)
        figure.get_layout_engine().set(w_pad=0.12, h_pad=0.08)  # type: ignore[union-attr,call-arg]
        # The layout settles in two passes, and then stays, so that the map does not jump.
        for _ in range(2):
            figure.draw_without_rendering()
        figure.set_layout_engine("none")
        spool.seek(0)

        def frames() -> Iterator[Image.Image]:
            for text in headings:
                layers = [np.load(spool) for _ in panels]
                for image, number in zip(images, shown, strict=True):
                    image.set_array(np.ma.masked_invalid(layers[number]))
                title.set_text(text)
                canvas.draw()
                yield _indexed(canvas, palette)

        pictures, pauses = frames(), [_FRAME] * (len(headings) - 1) + [_LAST_FRAME]
        next(pictures).save(
            path,
            "GIF",
            save_all=True,
            append_images=pictures,
            duration=pauses,
            loop=0,
            optimize=False,
        )
