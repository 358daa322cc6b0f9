import gzip
import json
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
import zarr
from astropy import wcs
from astropy.io import fits
from support import shared

from napari_phdnet.errors import InputError
from napari_phdnet.formats import tiff
from napari_phdnet.formats.files import read, write
from napari_phdnet.formats.image import Image

AWKWARD = "µ <b>&\"'\n\x00\x7f END  " * 9
DATA = np.random.default_rng(0).random((2, 3, 5, 16, 18)).astype(np.float32)
SKY = {
    "CTYPE1": "RA---TAN",
    "CTYPE2": "DEC--TAN",
    "CRVAL1": 83.6,
    "CRVAL2": 22.0,
    "CRPIX1": 5,
    "CRPIX2": 7,
    "CDELT1": -1e-4,
    "CDELT2": 1e-4,
}


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".fits", ".fits.gz", ".zarr"])
@pytest.mark.parametrize("axes", ["YX", "ZYX", "CZYX", "TCZYX"])
def test_round_trip_keeps_pixels_axes_and_awkward_text(tmp_path, suffix, axes):
    spacing = {a: step for a, step in {"Z": 0.3, "Y": 0.065, "X": 0.065}.items() if a in axes}
    image = Image(
        DATA[(0,) * (5 - len(axes))], axes, AWKWARD, spacing, "um", record={"note": AWKWARD}
    )
    write(path := tmp_path / f"a{suffix}", [image])
    (back,) = read(path)
    np.testing.assert_array_equal(back.data, image.data)
    assert (back.axes, back.record, back.unit) == (axes, image.record, "um")
    assert back.spacing == pytest.approx(spacing)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((1, 3, 1, 8, 9), "TCZYX"), ((3, 8, 9), "QYX"), ((8, 9, 3), "YXS"), ((2, 8, 9, 4), "TYXS")],
)
def test_tiff_keeps_singleton_unnamed_and_colour_axes(tmp_path, shape, axes):
    write(tmp_path / "a.tif", [Image(np.ones(shape, np.float32), axes)])
    (back,) = read(tmp_path / "a.tif")
    assert (back.data.shape, back.axes) == (shape, axes)


def test_other_programs_see_the_pixel_size(tmp_path):
    image = Image(DATA[0, 0], "ZYX", AWKWARD, {"Z": 0.3, "Y": 0.1, "X": 0.1}, "um")
    for name in ("a.tif", "a.ome.tif"):
        write(tmp_path / name, [image])
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert (file.imagej_metadata["spacing"], file.pages[0].resolution) == (0.3, (10, 10))
    pixels = ElementTree.fromstring(tifffile.tiffcomment(tmp_path / "a.ome.tif")).find(
        ".//{*}Pixels"
    )
    assert (pixels.get("PhysicalSizeZ"), pixels.get("SizeZ")) == ("0.3", "5")


def test_a_compressed_big_ome_tiff_from_elsewhere(tmp_path):
    sizes = {
        "PhysicalSizeX": 65,
        "PhysicalSizeY": 65,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeYUnit": "nm",
    }
    tifffile.imwrite(
        tmp_path / "a.ome.tif",
        DATA[0],
        bigtiff=True,
        compression="lzw",
        photometric="minisblack",
        metadata={"axes": "TCYX", **sizes},
    )
    (image,) = read(tmp_path / "a.ome.tif")
    np.testing.assert_array_equal(image.data, DATA[0])
    assert (image.axes, image.spacing) == ("TCYX", pytest.approx({"Y": 0.065, "X": 0.065}))


def test_micro_managers_camera_properties(tmp_path):
    properties = json.dumps(
        {
            "Camera-CONVERSION FACTOR COEFF": "0.5",
            "Camera-CONVERSION FACTOR OFFSET": "100",
            "Camera-Gain": "3",
        }
    )
    tifffile.imwrite(
        tmp_path / "a.tif", DATA[0, 0, 0], extratags=[(51123, "s", 0, properties, True)]
    )
    assert read(tmp_path / "a.tif")[0].camera == {"gain": 2, "offset": 100}


def test_ome_zarr_0_4(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    group.create_array("full", data=DATA[0, 0], chunks=(1, 8, 8))
    axes = [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    level = {
        "path": "full",
        "coordinateTransformations": [{"type": "scale", "scale": [300, 65, 65]}],
    }
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]
    (image,) = read(tmp_path / "a.zarr")
    assert (image.axes, image.data.chunksize, image.spacing["Z"]) == (
        "ZYX",
        (1, 8, 8),
        pytest.approx(0.3),
    )


def test_fits_extensions_scaling_blank_and_camera(tmp_path):
    stored = np.arange(30, dtype=np.int16).reshape(5, 6)
    scaled, unsigned = fits.ImageHDU(stored, name="SCI"), fits.ImageHDU(stored.astype(np.uint16))
    scaled.header.update(BSCALE=2.0, BZERO=10.0, BLANK=3, **SKY)
    unsigned.header["BLANK"] = -32768 + 4
    primary = fits.PrimaryHDU(
        header=fits.Header({"GAIN": 4.0, "RDNOISE": 5, "SATURATE": 6e4, "OBSERVER": "me"})
    )
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1.0])])
    fits.HDUList([primary, scaled, table, fits.CompImageHDU(stored[None, None]), unsigned]).writeto(
        tmp_path / "a.fits"
    )
    first, second, third = read(tmp_path / "a.fits")
    np.testing.assert_array_equal(first.data, np.where(stored == 3, np.nan, 2.0 * stored + 10))
    np.testing.assert_array_equal(second.data, stored[None, None])
    np.testing.assert_array_equal(third.data, np.where(stored == 4, np.nan, stored))
    assert first.camera == {"gain": 0.25, "read_noise": 5, "saturation": 6e4}
    assert (first.name, first.unit, first.spacing["X"]) == (
        "a [SCI]",
        "arcsec",
        pytest.approx(0.36),
    )

    write(tmp_path / "b.fits", [replace(first, record={"note": AWKWARD}), second])
    with fits.open(tmp_path / "b.fits") as hdus:
        hdus.verify("exception")
        np.testing.assert_array_equal(hdus[0].data, first.data)
        assert hdus[0].header["OBSERVER"] == "me"
        assert wcs.WCS(hdus[0].header).wcs.compare(wcs.WCS(fits.Header(SKY), naxis=2).wcs, cmp=1)


def damaged(folder):
    fits.writeto(folder / "whole.fits", np.random.default_rng(0).random((64, 64)))
    whole = (folder / "whole.fits").read_bytes()
    absurd = whole.replace(b"=                   64", b"=            900000000")
    tifffile.imwrite(folder / "whole.tif", DATA[0, 0], photometric="minisblack", metadata=None)
    with tifffile.TiffFile(folder / "whole.tif") as file:
        huge = bytearray((folder / "whole.tif").read_bytes())
        for page in file.pages:
            for tag in (256, 257):
                huge[page.tags[tag].valueoffset : page.tags[tag].valueoffset + 4] = (
                    10**6
                ).to_bytes(4, "little")
    return {
        "cut.fits": whole[:9000],
        "cut.fits.gz": gzip.compress(whole)[:9000],
        "absurd.fits": absurd,
        "absurd.fits.gz": gzip.compress(absurd),
        "cut.tif": (folder / "whole.tif").read_bytes()[:3000],
        "absurd.tif": bytes(huge),
        "empty.tif": b"",
        "text.fits": b"not an image",
        "text.dng": b"not an image",
        "text.png": b"not an image",
    }


def test_damaged_files_are_refused_by_name(tmp_path):
    for name, contents in damaged(tmp_path).items():
        (tmp_path / name).write_bytes(contents)
        with pytest.raises(InputError, match=rf"{name}.*(truncated|damaged)"):
            read(tmp_path / name)


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def fail(path, _):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a.tif").write_bytes(b"old")
    monkeypatch.setattr(tiff, "write", fail)
    with pytest.raises(InputError, match="No space left"):
        write(path, [Image(DATA)], overwrite=True)
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("a.tif", b"old")]


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.dng", "rawpy", "raw"), ("a.zarr", "zarr", "zarr")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    (tmp_path / name).touch()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"'{extra}' extra"):
        read(tmp_path / name)


def test_a_raw_file(tmp_path):
    mosaic = np.random.default_rng(0).integers(600, 4000, (64, 96), np.uint16)
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (1, 0, 2, 1)),
        (50714, "H", 1, 512),
        (50717, "H", 1, 4095),
        (50708, "s", 0, "camera"),
    ]
    tifffile.imwrite(tmp_path / "a.dng", mosaic, photometric="cfa", extratags=tags, metadata=None)
    (image,) = read(tmp_path / "a.dng")
    np.testing.assert_array_equal(image.data, mosaic)
    assert image.camera == {"bayer": "GRBG", "offset": 512, "saturation": 4095}


def test_files_as_they_really_vary_survive_a_round_trip(tmp_path):
    for path in sorted(shared("formats").iterdir()):
        if "table-only" in path.name:
            with pytest.raises(InputError, match="holds no image"):
                read(path)
            continue
        write(tmp_path / path.name, images := read(path))
        for before, after in zip(images, read(tmp_path / path.name), strict=True):
            np.testing.assert_array_equal(after.data, before.data, path.name)
            assert (after.axes, after.spacing) == (before.axes, pytest.approx(before.spacing))
