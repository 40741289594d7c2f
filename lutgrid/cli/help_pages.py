"""A command's ``--help``: common options, then the others by group, then examples."""

from difflib import get_close_matches
from typing import Any

from typer.core import TyperCommand

from lutgrid.spec.option import options_of
from lutgrid.spec.product import GROUPS, OPTIONS, TAKEN_BY

RUNNING = "Running"
_FIRST = "Common options"
# The spec's options that most uses of a command need. Its own options are shown with them.
_COMMON = {
    "grid": "resolution crs fields product heights interval",
    "mosaic": "resolution crs fields product mosaic interval",
    "sample": "points fields",
    "rain": "basins id_field points interval timezone clean terrain gauges",
    "plan": "resolution crs extent basins heights method",
    "watch": "recipe outputs resolution basins interval",
    "area": "crs resolution extent like",
}
_EXAMPLES = {
    "grid": (
        "scan.h5 -o map.png",
        "scans/ --crs EPSG:3812 --resolution 1km -o series.nc",
        "scans/ --product rate -o loop.gif",
        "scan.h5 --heights 1km:10km:500m -o volume.nc",
    ),
    "mosaic": (
        "a.h5 b.h5 c.h5 --crs EPSG:3812 -o mosaic.png",
        "scans/ --interval 1h --resolution 1km -o depth.nc",
    ),
    "sample": (
        "scans/ --points gauges.csv -o samples.csv",
        "scan.h5 --points track.csv --field DBZH --field ZDR -o track.csv",
    ),
    "rain": (
        "scans/ --basins basins.gpkg --id-field name --interval 1h -o rain.csv",
        "scans/ --basins basins.kmz --interval 5min --gauges gauges.csv -o swmm.dat",
        "scans/ --points stations.xlsx --interval 1d --timezone Europe/Berlin -o days.csv",
    ),
    "plan": ("scan.h5 --crs EPSG:3812 --resolution 500 -o table.zarr",),
    "watch": (
        "incoming/ --resolution 1km --format tif -o products/",
        "incoming/ --recipe network.toml -o products/",
    ),
    "area": ("belgium scans/*.h5 --crs EPSG:3812 --registry rave/", "belgium --registry rave/"),
    "build": ("network.toml",),
    "clutter": ("dry-days/ -o clutter.nc",),
    "status": ("products/",),
    "info": ("scan.h5", "table.zarr --json"),
    "demo": ("my-demo",),
}


class Command(TyperCommand):
    """A command whose help is grouped, and which names the option that a mistake was meant for."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        titles = {name: group.title for group in GROUPS.values() for name in options_of(group)}
        titles["no_quality"] = titles["quality"]
        order = ["Arguments", _FIRST, *titles.values(), RUNNING]
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in order}
        common = _COMMON.get(self.name or "", "").split()
        place = {name: number for number, name in enumerate(["out", *common])}
        for each in sorted(self.get_params(ctx), key=lambda p: place.get(p.name or "", len(place))):
            title = titles.get(each.name or "") or getattr(each, "rich_help_panel", None)
            record = each.get_help_record(ctx)
            if record and each.param_type_name == "argument":
                sections["Arguments"].append((each.metavar or record[0], record[1]))
            elif record:
                sections[_FIRST if each.name in common or title is None else title].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if examples := _EXAMPLES.get(self.name or ""):
            # Not wrapped, so that each can be pasted.
            formatter.write("\nExamples:\n")
            formatter.write("".join(f"  lutgrid {self.name} {each}\n" for each in examples))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = [word.partition("=")[0] for word in args]
        flags = [flag for each in self.get_params(ctx) for flag in each.opts if flag[:2] == "--"]
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Typer's versions take this error from different modules.
            if type(error).__name__ != "NoSuchOption":
                raise
            name = vars(error)["option_name"]
            # With one dash, the parser names the first letter alone.
            typed = name if name in given else next((w for w in given if w.startswith(name)), name)
            ctx.fail(f"No such option: {typed}.{_hint(typed, flags)}")
            raise


def _hint(typed: str, flags: list[str]) -> str:
    wanted = f"--{typed.lstrip('-').lower().replace('_', '-')}"
    # An option's name in Python and in recipes is not always its flag.
    meant = {
        f"--{n.replace('_', '-')}": own.flag for n, own in OPTIONS.items() if own.flag in flags
    }
    meant |= {flag: flag for flag in flags}
    owners = [cmd for cmd, names in TAKEN_BY.items() if wanted in (OPTIONS[n].flag for n in names)]
    if owners and wanted not in meant:
        return f" It belongs to other commands: {', '.join(owners)}."
    longer = [flag for flag in flags if len(wanted) > 4 and flag.startswith(wanted)]
    alike = get_close_matches(wanted[2:], [flag[2:] for flag in meant], n=1, cutoff=0.65)
    close = longer if len(longer) == 1 else [f"--{name}" for name in alike]
    return f" Did you mean {meant[close[0]]}?" if close else ""
