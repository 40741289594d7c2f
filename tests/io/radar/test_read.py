import gc
import gzip
import io
from pathlib import Path

import numpy as np
import pytest

import lutgrid
from lutgrid import InputError, ReadError
from tests.helpers import noise, scan_file
from tests.io.radar.corruption import survives


class Trickle(io.BytesIO):
    def read(self, size=-1):
        return super().read(min(size, 1000))


@pytest.mark.parametrize("wrap", [bytes, bytearray, memoryview, gzip.compress, io.BytesIO, Trickle])
def test_bytes_and_open_files_are_read_as_their_file_is(wrap):
    path = scan_file("s.h5", noise())
    source = wrap(path.read_bytes())
    scan = lutgrid.read(source)
    if isinstance(source, bytearray):
        source[:] = bytes(len(source))
    found, wanted = (each.sweeps[0].fields["DBZH"].values for each in (scan, lutgrid.read(path)))
    np.testing.assert_array_equal(found, wanted)
    assert scan.paths == ()


def test_parts_may_be_paths_bytes_and_open_files():
    paths = [scan_file(f"{name}.h5", {name: noise()}) for name in ("DBZH", "TH", "ZDR")]
    with paths[2].open("rb") as file:
        scan = lutgrid.read([paths[0], paths[1].read_bytes(), file])
    assert tuple(scan.load().sweeps[0].fields) == ("DBZH", "TH", "ZDR")


def test_a_file_open_as_text_or_closed_is_refused():
    with scan_file("s.h5").open() as file, pytest.raises(InputError, match="mode 'rb'"):
        lutgrid.read(file)
    with pytest.raises(ReadError, match=r"s\.h5.*closed"):
        lutgrid.read(file)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"BUFR\0\1\0\4", "BUFR"),
        (b"\x01\r\r\n001\r\r\nPAHM41 LFPW 011200\r\r\nBUFR\0\1\0\4", "BUFR"),
        (b"\0\0\x03\xf8\0\0\x37\x3e", "MDV"),
        (b"\x04\0\xa8\x5a", "CHILL"),
        (b"RSTM", "CINRAD"),
        (b"SSWB\0\0\0\xc4", "DORADE"),
        (b"CDF\1 Azimuth Gate TypeName DataType", "EDGE"),
        (b"CDF\1 scanR radialR cdm_data_type", "CDM"),
        (b"\x1f\x9d\x90", "compress"),
    ],
)
def test_a_known_format_that_is_not_read_is_refused_by_name(start, name):
    Path("scan").write_bytes(start + bytes(200))
    with pytest.raises(ReadError, match=rf"scan is in the .*{name}.* does not read\. \w+"):
        lutgrid.read("scan")


def test_corrupt_odim_gives_a_scan_or_a_read_error():
    assert 0 < survives(scan_file("s.h5", noise()).read_bytes(), range(40)) < 40


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_an_hdf5_file_with_a_wild_driver_address_is_closed_cleanly():
    content = bytearray(scan_file("s.h5").read_bytes())
    content[48:56] = b"\xff\xff\xff\xff\0\0\0\xd8"
    assert lutgrid.read(content).load().fields == ("DBZH",)
    gc.collect()
