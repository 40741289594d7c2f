import errno
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from matplotlib.image import imread

import lutgrid
from lutgrid import Grid, InputError, StoreError
from tests.helpers import noise, scan_file, scan_of, square

# GDAL does not place an HDF5 raster of under 100 rows or 30 columns.
GRIDS = [
    Grid(crs=3812, extent=(660_000, 440_000, 728_000, 590_000), resolution=(2000, 1500)),
    Grid(crs=4326, extent=(4.5, 48.2, 5.52, 50.2), resolution=(0.03, 0.02)),
    Grid(extent=(-36_000, -140_000, 32_000, 10_000), resolution=(2000, 1500)),
]


def hot_cell(grid):
    result = lutgrid.grid(scan_of(-np.inf), grid)
    result["DBZH"][7, 17] = 50
    return result


@pytest.mark.parametrize("suffix", ["tif", "nc", "h5"])
@pytest.mark.parametrize("grid", GRIDS)
def test_gdal_finds_the_hot_cell(grid, suffix):
    result = hot_cell(grid)
    lutgrid.write(result, f"out.{suffix}")
    with rasterio.open(f"out.{suffix}") as file:
        values = np.nan_to_num(file.read(1), nan=-99)
        place = file.xy(*np.unravel_index(values.argmax(), values.shape))
        assert suffix != "tif" or file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    (dx, dy), (west, _, _, north) = grid.resolution, grid.extent
    off = np.subtract(place, (west + 17.5 * dx, north - 7.5 * dy)) / (dx, dy)
    assert np.abs(off).max() < 1e-6
    again = lutgrid.read_grid(f"out.{suffix}")
    assert again.shape == grid.shape
    assert again.corners()["UR"] == pytest.approx(grid.corners(lutgrid.Site(5, 50))["UR"], abs=1e-7)


def test_geotiff_has_overviews_of_whole_cells():
    lutgrid.write(
        lutgrid.grid(scan_of(np.where(noise() < 25, 10, 50)), resolution=50, method="nearest"),
        "a.tif",
    )
    with rasterio.open("a.tif") as file:
        assert (file.overviews(1), file.units, file.descriptions) == ([2, 4], ("dBZ",), ("DBZH",))
        assert set(np.unique(np.nan_to_num(file.read(1, out_shape=(300, 300))))) == {0, 10, 50}


def test_odim_across_the_antimeridian():
    scan = scan_of(site=lutgrid.Site(179.9, -17))
    lutgrid.write(lutgrid.grid(scan, crs=4326, resolution=0.005), "a.h5")
    with rasterio.open("a.h5") as file:
        assert file.transform.a == pytest.approx(0.005)


def test_geotiff_refuses_a_crs_that_it_would_lose():
    rotated = "+proj=ob_tran +o_proj=eqc +o_lat_p=30 +o_lon_p=10 +lon_0=-10 +R=6371000"
    with pytest.raises(InputError, match="no way to state this CRS"):
        lutgrid.write(lutgrid.grid(scan_of(), crs=rotated, resolution=3000), "a.tif")


@pytest.mark.parametrize(
    "crs",
    [
        "+proj=utm +zone=31 +datum=WGS84 +axis=wsu",
        "+proj=laea +lat_0=52 +lon_0=5 +R_A +ellps=WGS84",
    ],
)
def test_geotiff_never_states_another_crs(crs):
    result = lutgrid.grid(scan_of(), crs=crs, resolution=3000)
    with pytest.raises(InputError, match="no way to state this CRS"):
        lutgrid.write(result, "a.tif")


def test_geotiff_names_each_band_by_its_own_level_and_drops_none():
    result = lutgrid.grid(scan_of(elevations=(0.5, 9)), square(resolution=5000), heights=[500, 900])
    lutgrid.write(result.assign(top=result["DBZH"].max("z")), "a.tif")
    with rasterio.open("a.tif") as file:
        assert file.descriptions == ("DBZH at 500 m", "DBZH at 900 m", "top")
    for other in (result.rename(z="height"), xr.concat([result] * 2, "member", data_vars="all")):
        with pytest.raises(InputError, match="DBZH has the axes"):
            lutgrid.write(other, "a.tif")


def test_a_cut_out_keeps_its_place():
    lutgrid.write(hot_cell(GRIDS[0]).isel(x=slice(17, 19), y=slice(7, 8)), "out.tif")
    with rasterio.open("out.tif") as file:
        assert file.xy(0, 0) == (695_000, 578_750)


def test_odim_follows_the_specification():
    result = hot_cell(GRIDS[0])
    lutgrid.write(result, "out.h5")

    def check(_, node):
        for name in node.attrs:
            kind = node.attrs.get_id(name).get_type()
            if isinstance(kind, h5py.h5t.TypeStringID):
                assert (kind.is_variable_str(), kind.get_strpad()) == (False, h5py.h5t.STR_NULLTERM)
                assert kind.get_size() == len(node.attrs[name]) + 1
            else:
                assert kind.get_size() == 8

    with h5py.File("out.h5") as file:
        file.visititems(check)
        what, values = file["dataset1/data1/what"].attrs, file["dataset1/data1/data"][()]
        assert (file["what"].attrs["object"], file["what"].attrs["source"]) == (
            b"IMAGE",
            b"PLC:synthetic",
        )
        assert (file["dataset1/what"].attrs["product"], file["dataset1/what"].attrs["prodpar"]) == (
            b"PPI",
            0.5,
        )
        assert np.array_equal(values == what["nodata"], result["DBZH"].isnull())
        assert (values == what["undetect"]).sum() == result["DBZH"].count() - 1


@pytest.mark.parametrize(
    ("options", "kind", "product", "quantity"),
    [
        ("--heights 900", "IMAGE", "CAPPI", "DBZH"),
        ("--heights 900 --product pcappi", "IMAGE", "PCAPPI", "DBZH"),
        ("--heights 600:1200:300", "CVOL", "CAPPI", "DBZH"),
        ("--product max", "IMAGE", "MAX", "DBZH"),
        ("--product echo-top", "IMAGE", "ETOP", "HGHT"),
        ("--product vil", "IMAGE", "VIL", "VIL"),
        ("--product rate --diagnostics", "IMAGE", "PPI", "RATE"),
    ],
)
def test_products_in_every_format(cli, options, kind, product, quantity):
    scan_file("s.h5", 40, elevations=(0.5, 5))
    for suffix in ("h5", "nc", "tif", "zarr", "png"):
        cli("grid s.h5 --resolution 3000", options, f"-o out.{suffix}")
    with xr.open_dataset("out.nc") as plain, xr.open_zarr("out.zarr") as stored:
        expected = plain[quantity].to_numpy().reshape(-1, 20, 20)
        np.testing.assert_array_equal(stored[quantity].to_numpy().reshape(expected.shape), expected)
    with rasterio.open("out.tif") as file:
        np.testing.assert_array_equal(file.read()[: len(expected)], expected)
    with h5py.File("out.h5") as file:
        found = file["what"].attrs["object"], file["dataset1/what"].attrs["product"]
        assert found == (kind.encode(), product.encode())
        assert file["dataset1/data1/what"].attrs["quantity"] == quantity.encode()
        scale = 1000 if quantity == "HGHT" else 1
        assert file["dataset1/data1/data"][10, 14] * scale == pytest.approx(expected[0, 10, 14])


def test_odim_tells_of_corrections(cli):
    scan_file("s.h5", 40)
    cli("grid s.h5 --resolution 3km --exclude DBZH>55 --zr 300,1.4 -o out.h5")
    with h5py.File("out.h5") as file:
        assert b"55" in file["how"].attrs["lutgrid_gate_filter"]
        assert b"300" in file["dataset1/data1/how"].attrs["lutgrid_relation"]


def test_mosaic_is_a_composite(cli):
    scan_file("a.h5", radar="a")
    scan_file("b.h5", radar="b", site=lutgrid.Site(5.4, 50))
    for suffix in ("h5", "png", "nc"):
        cli(f"mosaic a.h5 b.h5 --resolution 3000 -o m.{suffix}")
    with h5py.File("m.h5") as file:
        assert (file["what"].attrs["object"], file["how"].attrs["nodes"]) == (b"COMP", b"'a', 'b'")
    assert "lutgrid mosaic" in cli("grid a.h5 b.h5 -o both.nc", status=1)
    lutgrid.write(lutgrid.mosaic([scan_of(radar="Harku, Radar")], resolution=3000), "m.h5")
    with h5py.File("m.h5") as file:
        assert file["how"].attrs["nodes"] == b"'Harku, Radar'"


@pytest.mark.parametrize("suffix", ["tif", "h5", "png"])
def test_a_result_with_no_variable_is_refused(suffix):
    with pytest.raises(InputError, match="no variable"):
        lutgrid.write(hot_cell(GRIDS[0]).drop_vars("DBZH"), f"out.{suffix}")


def test_several_scans(cli):
    for name, minute in (("a", 10), ("b", 0), ("c", 5)):
        scan_file(f"in/{name}.h5", 20 + minute, minute)
    for output in ("s.nc", "s.zarr", "s.tif", "each/{radar}-{time}.nc"):
        cli("grid in --resolution 3000 -o", output)
    for path in ("s.nc", "s.zarr"):
        with xr.open_dataset(path) as series:
            assert series["DBZH"].dims == ("time", "y", "x")
            assert series["DBZH"][:, 9, 9].to_numpy() == pytest.approx([20, 25, 30])
            assert series["time"].dt.minute.to_numpy().tolist() == [0, 5, 10]
    assert len(list(Path().glob("s_20240601T12*Z.tif"))) == 3
    assert Path("each/synthetic-20240601T120500Z.nc").exists()


def test_a_series_has_one_value_for_no_echo():
    faint = np.where(np.arange(60) == 59, -50, -np.inf)
    scans = scan_of(-np.inf), scan_of(faint, time="2024-06-01T13:00")
    lutgrid.write((lutgrid.grid(scan, square()) for scan in scans), "s.nc")
    with xr.open_dataset("s.nc") as series:
        assert (series["DBZH"][:, 30, 30] == series["DBZH"].undetect).all()


def test_no_input_is_overwritten(cli):
    before = scan_file("s.h5").read_bytes()
    Path("link.h5").symlink_to("s.h5")
    for output in ("s.h5", "link.h5"):
        assert "overwrite the input" in cli("grid s.h5 -o", output, status=1)
    with pytest.raises(InputError, match="overwrite the input"):
        lutgrid.write(lutgrid.grid("s.h5", square()), "s.h5")
    assert Path("s.h5").read_bytes() == before


@pytest.mark.parametrize("half", [30_000, 257_000])
def test_no_label_runs_off_a_picture(half):
    scan = scan_of(gate_length=half / 60)
    lutgrid.write(lutgrid.grid(scan, square(half, half / 20)), "map.png")
    picture = imread("map.png")
    assert picture[[0, -1]].min() == picture[:, [0, -1]].min() == 1


@pytest.mark.parametrize("suffix", ["nc", "tif", "h5", "zarr", "png"])
def test_a_failed_write_leaves_the_old_output(suffix, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def contents():
        return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}

    first, second = (lutgrid.grid(scan_of(noise(seed=seed)), square()) for seed in (0, 1))
    lutgrid.write(first, f"out/a.{suffix}")
    before = contents()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(StoreError, match="disk is full"):
        lutgrid.write(second, f"out/a.{suffix}")
    assert contents() == before


def test_raster_mask(cli):
    scan_file("s.h5", 30)
    mask = hot_cell(GRIDS[0])
    lutgrid.write(mask.where(mask["DBZH"] > 0), "mask.tif")
    cli("grid s.h5 --crs EPSG:3812 --resolution 500 --mask mask.tif --crop -o out.tif")
    with rasterio.open("out.tif") as file:
        assert tuple(file.bounds) == (694_000, 578_000, 696_000, 579_500)


def test_a_file_url_is_guarded_as_its_path_is():
    scan = scan_file("a.h5", 30)
    before, result = scan.read_bytes(), lutgrid.grid(scan, square())
    with pytest.raises(InputError, match="overwrite"):
        lutgrid.write(result, f"file://{scan.absolute()}")
    Path("mine.zarr").mkdir()
    (notes := Path("mine.zarr/notes.txt")).write_text("mine")
    with pytest.raises(lutgrid.LutgridError):
        lutgrid.write(result, f"file://{notes.parent.absolute()}")
    assert (scan.read_bytes(), notes.read_text()) == (before, "mine")


@pytest.mark.parametrize("suffix", ["tif", "nc", "h5"])
def test_a_transposed_result_is_written_upright(suffix):
    lutgrid.write(hot_cell(GRIDS[0]).transpose("x", "y"), f"out.{suffix}")
    with rasterio.open(f"out.{suffix}") as file:
        assert file.read(1)[7, 17] == 50
