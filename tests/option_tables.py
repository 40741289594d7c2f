"""The tables of docs/options.md, from the spec. Run this module to write them again."""

from lutgrid.cli.options import described
from lutgrid.spec.option import options_of
from lutgrid.spec.product import GROUPS, TAKEN_BY
from tests.helpers import ROOT

PAGE = ROOT / "docs/options.md"


def tables():
    lines = []
    for group in GROUPS.values():
        lines += [
            "",
            f"## {group.title}",
            "",
            "| key | flag | meaning | commands |",
            "|---" * 4 + "|",
        ]
        for name, own in options_of(group).items():
            if own.key:
                flag = f"`{own.flag} {own.metavar or ''}`".replace(" `", "`") if own.flag else ""
                commands = ", ".join(each for each, names in TAKEN_BY.items() if name in names)
                lines.append(f"| `{name}` | {flag} | {described(own)} | {commands * bool(flag)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text("utf-8").split("\n## ")[0] + tables(), "utf-8")
