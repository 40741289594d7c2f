"""The charts and pictures of the manual."""

from matplotlib.figure import Figure

import lutgrid
from benchmarks.common import BEWID
from benchmarks.scaling import FACTORS
from lutgrid.io.output.colours import colours, marks_of
from lutgrid.planner.methods import METHODS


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
        image = axes.imshow(
            field, **colours("DBZH", field.attrs, marks_of(field.values, field.attrs))
        )
        axes.set(title=method, xticks=[], yticks=[])
    figure.colorbar(image, ax=figure.axes, label="dBZ; grey: no value", shrink=0.7)
    figure.suptitle("30 km square, 140 km from Wideumont, 250 m cells")
    figure.savefig(path, dpi=80)
