"""What of a loop's settings decides its outputs. When that changes, files are handled again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lutgrid.corrections.gates import record
from lutgrid.io.files import stamp
from lutgrid.run.job import Job
from lutgrid.weights.checksum import digest


def _definition(job: Job) -> Any:
    """What a product's options decide, the content of its target's files included.

    The digest of this is in users' state, so its form must never change for options that exist.
    """
    mask = job.asked.target.mask and Path(job.asked.target.mask).stat().st_mtime_ns
    target = job.target and job.target.describe()
    clutter = record(job.spec.gates).get("clutter_map_checksum")
    terrain = list(map(stamp, job.asked.given().get("terrain", ())))
    later = filter(None, [clutter, terrain])
    return [job.asked.given(), job.table.checksum if job.table else target, mask, *later]


def _radars(job: Job) -> Any:
    """What a recipe's radars decide: their sites, and a mosaic's grid and legend."""
    return [job.sites, job.network and [job.network.expected, job.network.target.describe()]]


def digests(jobs: Sequence[Job], parts: int) -> tuple[str, str]:
    """That of the settings, and that of the recipe's radars, which release 0.1 left out."""
    return digest([parts, *map(_definition, jobs)])[:12], digest(list(map(_radars, jobs)))[:8]
