"""A synthetic radar, for tutorials and for your own tests."""

from lutgrid.testing.odim import write_odim
from lutgrid.testing.radar import make_scan
from lutgrid.testing.weather import storm

__all__ = ["make_scan", "storm", "write_odim"]
