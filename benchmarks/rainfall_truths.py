"""Rain whose true depth is known, and the peers' ways of estimating it."""

import contextlib
import io

import numpy as np
from scipy import ndimage

SIDE, MARGIN = 400, 120


def texture(random, side, slope):
    """A random field of unit variance, whose amplitudes fall with this power of the wavenumber."""
    waves = np.hypot(*np.meshgrid(np.fft.rfftfreq(side), np.fft.fftfreq(side)))
    amplitude = np.maximum(waves, 1 / 100) ** -slope * np.exp(-((waves / 0.3) ** 2))
    field = np.fft.irfft2(np.fft.rfft2(random.normal(size=(side, side))) * amplitude)
    return (field - field.mean()) / field.std()


def _flow(name, place):
    """Km a minute at places in km from the middle, both as complex numbers."""
    if name == "rotating":
        return 0.3 + 0.2j + 0.9j * place / np.sqrt(abs(place) ** 2 + 80**2)
    if name == "sheared":
        return 0.6 + 0.6 * np.tanh(place.imag / 40) + 0.25j * np.sin(place.real / 50)
    return np.full(place.shape, 0.83 + 0.54j)


def moving_rain(flow, minutes, seed):
    """Maps of 1 km at the start and the end of a step, and the true mean rate between them.

    The rain drifts with the flow, and its pattern turns into another in the course of an hour.
    """
    random, side = np.random.default_rng(seed), SIDE + 2 * MARGIN
    patterns = [texture(random, side, 1.5) for _ in range(2)]
    rows, columns = np.indices((SIDE, SIDE)) - SIDE / 2
    source, maps = columns + 1j * rows, []
    for number in range(2 * minutes + 1):
        turn = np.pi / 2 * number / 120
        level = patterns[0] * np.cos(turn) + patterns[1] * np.sin(turn)
        places = np.array([source.imag, source.real]) + side / 2
        level = ndimage.map_coordinates(level, places, order=1)
        maps.append(3 * np.expm1(1.2 * np.maximum(level - 0.5, 0)))
        source = source - _flow(flow, source) / 2
    truth = np.trapezoid(maps, axis=0) / (2 * minutes)
    return maps[0].astype(np.float32), maps[-1].astype(np.float32), truth


def by_pysteps(before, after, minutes):
    """The advection correction of pysteps' gallery: Lucas-Kanade flow, and a look each minute."""
    with contextlib.redirect_stdout(io.StringIO()):
        from pysteps import motion
    frames = np.array([before, after], float)
    logs = np.ma.masked_invalid(np.where(frames < 0.1, -15, 10 * np.log10(frames + 1e-9)))
    moves = motion.get_method("LK")(logs, fd_kwargs={"buffer_mask": 10})[::-1]
    frames, places, total = np.nan_to_num(frames), np.indices(before.shape), 0
    # The gallery looks at the end of each minute, which is biased; the middle serves it better.
    for share in (np.arange(minutes) + 0.5) / minutes:
        for frame, weight, way in zip(frames, (1 - share, share), (-share, 1 - share), strict=True):
            moved = ndimage.map_coordinates(frame, places + way * moves, order=1, mode="nearest")
            total = total + weight * moved
    return total / minutes


def gauge_hour(random, gauges, noise):
    """Gauges' places in km, their mm, and the mm of a radar whose bias varies over a region.

    ``noise`` is the relative difference between a gauge and the rain of the cell around it.
    """
    side = 200
    truth = 3 * np.expm1(0.7 * np.maximum(texture(random, side, 1.8) + 1, 0))
    error = 0.35 * texture(random, side, 2.0) + random.normal(-0.3, 0.25)
    rows, columns = np.divmod(random.choice(side**2, gauges, replace=False), side)
    rain = truth[rows, columns]
    caught = rain * np.exp(noise * random.normal(size=gauges) - noise**2 / 2)
    return (
        np.column_stack([columns, rows]).astype(float),
        caught.round(1),
        rain * np.exp(error[rows, columns]),
    )


def by_wradlib(name, places, gauge, radar):
    """Each gauge's estimate without it, by one of wradlib's adjustments with its defaults."""
    from wradlib import adjust

    adjuster = getattr(adjust, name)(places, places, nnear_raws=1, mingages=3, minval=0.2)
    # Its own cross-validation fails for the mean field bias in wradlib 2.9.
    others = np.where(np.eye(gauge.size), np.nan, gauge)
    return np.array([adjuster(each, radar)[number] for number, each in enumerate(others)])
