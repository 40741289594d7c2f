"""The compressed rays of one IRIS sweep (the Programming Guide's "Data Compression Algorithm").

A word with its top bit set is followed by that many words of data, the word 1 ends a ray, and any
other stands for that many words of zero. Each data type of each ray is compressed by itself.
"""

import numpy as np

from lutgrid.arrays import Array, runs

_DATA, _END = 0x8000, 1


def _control_words(words: Array) -> Array:
    """Where the words lie that are no data. Each tells where the next is, so this is a loop."""
    places: list[int] = []
    view, note, place = words.data, places.append, 0
    try:
        while word := view[place]:
            note(place)
            place += word - 0x7FFF if word > 0x7FFF else 1
    except IndexError:
        pass
    return np.fromiter(places, np.intp, len(places))


class CompressedRays:
    """An index of the rays in a stream of words, which ends where its padding of zeros starts.

    ``lengths`` gives the number of words that each whole ray unpacks to.
    """

    def __init__(self, words: Array) -> None:
        places = _control_words(words)
        control = words[places].astype(np.intp)
        ends = np.flatnonzero(control == _END)
        sizes = control & ~_DATA
        sizes[ends] = 0
        totals = np.cumsum(sizes)
        self.lengths = np.diff(totals[ends], prepend=0)
        self._words, self._places, self._control, self._totals = words, places, control, totals
        self._firsts = np.concatenate([[0], ends[:-1] + 1])[: ends.size]
        self._counts = ends - self._firsts

    def unpack(self, rays: Array, first: int, last: int) -> Array:
        """Words ``first`` to ``last`` of some rays, with zeros past a ray's end."""
        # Each control word gives a word or more, so later ones cannot reach the wanted part.
        row, nth = runs(np.minimum(self._counts[rays], last))
        entry = self._firsts[rays][row] + nth
        data = self._control[entry] > _DATA
        row, entry = row[data], entry[data]
        before = self._totals[self._firsts[rays] + self._counts[rays]] - self.lengths[rays]
        stop = self._totals[entry] - before[row]
        start = stop - (self._control[entry] - _DATA)
        low = np.maximum(start, first)
        run, step = runs(np.maximum(np.minimum(stop, last) - low, 0))
        source, target = self._places[entry] + 1 + low - start, row * (last - first) + low - first
        unpacked = np.zeros(rays.size * (last - first), "<u2")
        unpacked[target[run] + step] = self._words[source[run] + step]
        return unpacked.reshape(rays.size, last - first)

    def headers(self, rays: Array, size: int) -> Array:
        """The first ``size`` words of some rays. Mostly they lie in one run."""
        entry = self._firsts[rays]
        found = self._words.take(self._places[entry, None] + np.arange(1, size + 1), mode="clip")
        broken = np.flatnonzero(self._control[entry] < _DATA + size)
        if broken.size:
            found[broken] = self.unpack(rays[broken], 0, size)
        return np.asarray(found)
