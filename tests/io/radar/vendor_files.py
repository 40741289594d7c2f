"""Small IRIS, UF, Rainbow, GAMIC and CfRadial files, written as the formats' documents say."""

import io
import itertools
import struct
import zlib
from pathlib import Path

import h5py
import netCDF4
import numpy as np

RAYS, GATES, STEP = 36, 20, 500
# The antenna starts at 180 degrees, so a file's rays are not in order of azimuth.
STARTS = (np.arange(RAYS) * 10.0 + 180) % 360
ORDER = np.argsort(STARTS)
CODES = np.random.default_rng(0).integers(1, 255, (RAYS, GATES)).astype(np.uint8)
CODES[:, 5:14] = CODES[3] = 0
SHORTS = CODES.astype("i2")
NOON = np.datetime64("2024-06-01T12:00:00")


def _binary(angle, bits=16):
    return round(angle / 360 * 2**bits) % 2**bits


def _compressed(words):
    found = []
    for zero, run in itertools.groupby(words.tolist(), lambda word: word == 0):
        run = list(run)
        found += [len(run)] if zero and len(run) > 2 else [0x8000 + len(run), *run]
    return [*found, 1]


def _iris_sweep(types, elevation, seconds, counts, flags):
    headers, words = b"", []
    for number, codes in types.items():
        start = struct.pack("<iH3h", seconds, flags, 2024, 6, 1)
        sizes = struct.pack("<6xhh2xhH", RAYS, np.count_nonzero(counts), 8 * codes.itemsize, number)
        headers += (bytes(12) + start + sizes).ljust(76, b"\0")
    for ray, (start, count) in enumerate(zip(STARTS, counts, strict=True)):
        angles = [_binary(each) for each in (start, elevation, start + 10, elevation)]
        for codes in types.values():
            gates = codes[ray, :count].tobytes()
            stored = struct.pack("<6H", *angles, count, ray) + gates + bytes(len(gates) % 2)
            words += _compressed(np.frombuffer(stored, "<u2")) if count else [1]
    return headers + np.array(words, "<u2").tobytes()


def iris(types=None, elevations=(0.5, 1.5), counts=(GATES,) * RAYS, site=(5, 50), **options):
    """A wavelength of 5 cm and a PRF of 800 Hz, so 10 m/s before any dual PRF."""
    types, records = types or {2: CODES}, []
    flags = 0 if "minutes_west" in options else 1 << 11
    for number, elevation in enumerate(elevations, 1):
        stream = _iris_sweep(types, elevation, 43_200 + 60 * (number - 1), counts, flags)
        for place in range(0, len(stream), 6132):
            header = struct.pack("<hh8x", len(records) + 2, number)
            records.append((header + stream[place : place + 6132]).ljust(6144, b"\0"))
    head, mask = bytearray(2 * 6144), sum(1 << number for number in types).to_bytes(20, "little")
    struct.pack_into("<h2xi16xH", head, 0, 27, 6144 * (2 + len(records)), options.get("type", 15))
    struct.pack_into("<i24xi", head, 452, 800, 500)
    place = _binary(site[1], 32), _binary(site[0], 32)
    west = options.get("minutes_west", 0)
    struct.pack_into("<16shII12xi", head, 6144 + 162, b"Small", west, *place, 10_000)
    struct.pack_into("<4s4x16s", head, 6144 + 628, mask[:4], mask[4:])
    struct.pack_into("<H", head, 6144 + 768, options.get("dual_prf", 0))
    struct.pack_into("<i6xh4xi", head, 6144 + 1264, options.get("first", 0), GATES, STEP * 100)
    struct.pack_into("<H40xI", head, 6144 + 1770, options.get("polarization", 0), _binary(1, 32))
    return bytes(head) + b"".join(records)


def uf_record(ray, fields, sweep=1, order=">", zone=b"UT", part=1):
    """``fields`` maps two letters to the codes, the scale, the first edge and the spacing."""

    def words(*numbers):
        return np.array(numbers).astype(f"{order}i2").tobytes()

    listing, body = b"", b""
    for letters, (codes, scale, edge, step) in fields.items():
        position = 49 + 2 * len(fields) + len(body) // 2
        listing += letters + words(position)
        body += words(position + 21, scale, *divmod(edge, 1000), step, len(codes), 0, 64, 64, 0, 0)
        body += words(320, *[0] * 7, 12 * scale, 0) + words(*codes)
    rest = words(len(fields), 1, len(fields)) + listing + body
    head = b"UF" + words(45 + len(rest) // 2, 46, 46, 46, 1, 1, ray + 1, part, sweep)
    head += b"small   site    " + words(-33, -30, -36 * 64, -70, -15, 0, 100, 24, 6, 1, 12, 0, ray)
    head += zone + words((STARTS[ray] + 5) * 64, 64 * sweep - 32, 1, 0, 0, 24, 6, 1)
    return head + b"tests   " + words(-32768) + rest


UF_CODES = np.where(CODES == 0, -32768, CODES.astype(int) * 20)


def uf(fields=lambda ray: {b"CZ": (UF_CODES[ray], 100, 0, STEP)}, markers=True, **options):
    return uf_joined(
        [uf_record(ray, fields(ray), sweep, **options) for sweep in (1, 2) for ray in range(RAYS)],
        markers,
    )


def uf_joined(records, markers=True):
    marks = [struct.pack(">i", len(record)) * markers for record in records]
    return b"".join(mark + record + mark for mark, record in zip(marks, records, strict=True))


def rainbow(codes=CODES, kind="dBZ", span=(-31.5, 95.5), starts=STARTS, scan="vol", group=""):
    slices, blobs = "", b""
    for number, angle in enumerate((1.5, 0.5)):
        own = "" if number else "<rangestep>0.5</rangestep>"
        slices += (
            f'<slice refid="{number}"><posangle>{angle}</posangle>{own}'
            f'<slicedata time="12:0{number}:00" date="2024-06-01">'
            f'<rayinfo refid="startangle" blobid="{2 * number}" rays="{RAYS}" depth="16"/>'
            f'<rawdata blobid="{2 * number + 1}" rays="{RAYS}" bins="{GATES}" type="{kind}" '
            f'min="{span[0]}" max="{span[1]}" depth="{8 * codes.itemsize}"/></slicedata></slice>'
        )
        angles = np.array([_binary(start) for start in starts], ">u2")
        for blob, array in enumerate((angles, codes.astype(f">u{codes.itemsize}")), 2 * number):
            packed = struct.pack(">I", array.nbytes) + zlib.compress(array.tobytes())
            tag = b'<BLOB blobid="%d" size="%d" compression="qt">\n' % (blob, len(packed))
            blobs += tag + packed + b"\n</BLOB>\n"
    header = (
        f'<volume version="5.36.5" type="{scan}"><scan name="für"><pargroup>{group}'
        f"<anglestep>{abs(starts[1] - starts[0]) % 350}</anglestep><antspeed>20</antspeed>"
        f"<rangestep>1</rangestep></pargroup>{slices}</scan><sensorinfo><lon>5</lon><lat>50</lat>"
        "<alt>100</alt><wavelen>0.032</wavelen><beamwidth>1.3</beamwidth></sensorinfo></volume>\n"
    )
    return header.encode("latin-1") + b"<!-- END XML -->\n" + blobs


def gamic(moments=None, turn=10, **how):
    """``moments`` maps a name to its codes and its dynamic range."""
    names = ("azimuth_start", "azimuth_stop", "elevation_start", "elevation_stop")
    rays = np.zeros(RAYS, [*((name, "f8") for name in names), ("timestamp", "i8")])
    rays["azimuth_start"] = (STARTS + 5 - turn / 2) % 360
    rays["azimuth_stop"] = (STARTS + 5 + turn / 2) % 360
    rays["timestamp"] = (NOON.astype(int) + np.arange(RAYS)) * 1_000_000
    usual = {"bin_count": GATES, "range_step": STEP / 2, "range_samples": 2, "range_start": 0.0}
    usual |= {"PRF": 1000, "radar_wave_length": 0.032, "unfolding": 1}
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_group("where").attrs.update(lon=5.0, lat=50.0, height=100.0)
        file.create_group("how").attrs.update(elevation_beam=0.9)
        for number in range(2):
            rays["elevation_start"] = rays["elevation_stop"] = number + 0.5
            scan = file.create_group(f"scan{number}")
            scan.create_group("how").attrs.update(usual | how)
            scan["ray_header"] = rays
            given = moments or {"Zh": (CODES, -31.5, 95.5)}
            for place, (name, (codes, least, most)) in enumerate(given.items()):
                moment = scan.create_dataset(f"moment_{place}", data=codes, compression="gzip")
                moment.attrs.update(moment=np.bytes_(name), dyn_range_min=least, dyn_range_max=most)
    return buffer.getvalue()


def _add(group, name, dims, data, kind="f4", **attrs):
    fill = attrs.pop("_FillValue", None)
    variable = group.createVariable(name, kind, dims, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attrs)
    variable[...] = data


def cfradial(
    stored=SHORTS,
    attrs=None,
    form="NETCDF4",
    counts=None,
    origin="2024-06-01T12:00:00Z",
    groups=False,
    **variables,
):
    """Two sweeps of one field along an unlimited time, or with ``groups`` as CfRadial 2."""
    usual = {"_FillValue": 0, "scale_factor": 0.5, "add_offset": -32.0}
    attrs = {"units": "dBZ"} | (usual if attrs is None else attrs)
    with netCDF4.Dataset("written.nc", "w", format=form) as file:
        file.setncatts({"Conventions": "CF/Radial", "instrument_name": "small", "comment": ""})
        for name, value in (("longitude", 5), ("latitude", 50), ("altitude", 100)):
            _add(file, name, (), value, "f8")
        _add(file, "radar_beam_width_h", (), 0.9)
        _add(file, "frequency", (), 5.6e9)
        parts = {f"sweep_{n}": [n] for n in (0, 1)} if groups else {"": [0, 1]}
        for label, sweeps in parts.items():
            group = file.createGroup(label) if groups else file
            group.createDimension("time", None)
            group.createDimension("range", stored.shape[1])
            seconds = np.add.outer(np.multiply(sweeps, 60), np.arange(RAYS)).ravel()
            _add(group, "time", "time", seconds, "f8", units=f"seconds since {origin}")
            _add(group, "range", "range", (np.arange(stored.shape[1]) + 0.5) * STEP, units="m")
            own = {"azimuth": np.tile(STARTS + 5, len(sweeps))}
            own["elevation"] = np.repeat(np.add(sweeps, 0.5), RAYS)
            for name, values in (own | variables).items():
                _add(group, name, "time", values)
            values, dims = np.tile(stored, (len(sweeps), 1)), ("time", "range")
            if counts is not None:
                group.createDimension("n_points", counts.sum())
                _add(group, "ray_n_gates", "time", counts, "i4")
                _add(group, "ray_start_index", "time", np.cumsum(counts) - counts, "i4")
                values, dims = values[np.arange(GATES) < counts[:, None]], "n_points"
            _add(group, "DBZH", dims, values, stored.dtype, **attrs)
        if not groups:
            file.createDimension("sweep", 2)
            _add(file, "sweep_start_ray_index", "sweep", [0, RAYS], "i4")
            _add(file, "sweep_end_ray_index", "sweep", [RAYS - 1, 2 * RAYS - 1], "i4")
    return Path("written.nc").read_bytes()
