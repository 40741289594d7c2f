"""The charts and pictures of the manual."""

import numpy as np
from matplotlib.figure import Figure

import lutgrid
from benchmarks.common import BEWID, Ratio
from benchmarks.scaling import FACTORS
from lutgrid.io.output.colours import colours
from lutgrid.planner.methods import METHODS


def ratios(rows, path):
    rows = [row for row in rows if isinstance(row, Ratio)][::-1]
    figure = Figure(figsize=(10, 0.25 * len(rows) + 1), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="times faster; the mark is the target")
    labels = [f"{row.work} / {row.against}".replace("`", "") for row in rows]
    found, targets = np.array([(row.theirs / row.ours, row.target) for row in rows]).T
    axes.barh(labels, found, color=np.where(found >= targets, "#2a7ab0", "#d98c3f"))
    axes.plot(targets, labels, "k|", markersize=12)
    axes.tick_params(axis="y", labelsize=8)
    axes.set(xlim=(0.3, None), ylim=(-1, len(rows)))
    figure.savefig(path, dpi=90)


def growth(curves, path):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for number, title in enumerate(("time to apply", "peak memory to plan and apply")):
        axes = figure.add_subplot(1, 2, number + 1, title=title, xlabel="times the size")
        axes.plot(FACTORS, FACTORS, "k:", label="proportional")
        for name, both in curves.items():
            axes.plot(FACTORS, both[number], ".-", label=name)
        axes.set_ylabel("times the cost")
    axes.legend()
    figure.savefig(path, dpi=90)


def methods(path):
    scan = lutgrid.read(BEWID)
    grid = lutgrid.Grid(extent=(70e3, 100e3, 100e3, 130e3), resolution=250)
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    for axes, method in zip(figure.subplots(2, 4).flat, METHODS, strict=True):
        field = lutgrid.plan(scan, grid, method=method).apply(scan, quality=False)["DBZH"]
        image = axes.imshow(field, **colours(field))
        axes.set(title=method, xticks=[], yticks=[])
    figure.colorbar(image, ax=figure.axes, label="dBZ; grey: no value", shrink=0.7)
    figure.suptitle("30 km square, 140 km from Wideumont, 250 m cells")
    figure.savefig(path, dpi=80)
