"""Draws the manual's picture of the corrections: ``python -m benchmarks.corrections_picture``."""

import io

from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from PIL import Image

import lutgrid
from benchmarks.cleaning import CAPTAINS_FLAT
from benchmarks.common import DATA, ROOT
from benchmarks.correction_peers import BOXPOL

# A title, the file, the map's extent in km, the options of both maps, and the correction.
ROWS = [
    ("Captains Flat", CAPTAINS_FLAT, (-110, -100, 210, 140), {"fields": "TH"}, {"clean": True}),
    ("Bonn", BOXPOL, (-55, -80, 65, 10), {}, {"attenuation": "phidp", "band": "X"}),
]


def draw():
    figure = Figure(figsize=(7.6, 5.4), layout="constrained")
    axes = figure.subplots(2, 2, sharey="row")
    colours = colormaps["YlGnBu"].with_extremes(under="white", bad="0.75")
    steps = BoundaryNorm([0.1, 0.3, 1, 3, 10, 30, 100], colours.N, extend="both")
    for pair, (title, files, km, both, correction) in zip(axes, ROWS, strict=True):
        grid = lutgrid.Grid(extent=[1000 * each for each in km], resolution=(km[2] - km[0]) * 2.5)
        flag = "--clean" if "clean" in correction else "--attenuation phidp"
        for axis, name, options in zip(pair, (title, flag), ({}, correction), strict=True):
            rate = lutgrid.grid(DATA / files[0], grid, rain=True, **both, **options)["RATE"]
            x, y = rate["x"] / 1000, rate["y"] / 1000
            mesh = axis.pcolormesh(x, y, rate.squeeze(), cmap=colours, norm=steps)
            axis.set(title=name, aspect="equal")
        pair[0].set_ylabel("km")
    figure.colorbar(mesh, ax=axes, label="mm/h", shrink=0.7, format="%g")
    figure.savefig(drawn := io.BytesIO(), dpi=100)
    Image.open(drawn).convert("RGB").quantize(48).save(ROOT / "docs/corrections.png", optimize=True)


if __name__ == "__main__":
    draw()
