"""Cleaning and attenuation beside wradlib's and Py-ART's: how right, and how fast.

Everyone starts from a sweep in memory and ends with its corrected gates. A limit on quality is the
better peer's figure, and a time is set against each peer.
"""

import contextlib
import io

from benchmarks import attenuation, cleaning
from lutgrid.errors import quiet


def run(rounds=3):
    with quiet(), contextlib.redirect_stdout(io.StringIO()):
        speeds = [*cleaning.speeds(rounds), *attenuation.speeds(rounds)]
        return [*speeds, *cleaning.qualities(), *attenuation.qualities()]
