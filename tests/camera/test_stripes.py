"""The offsets of a sensor's rows and columns."""

import dask.array
import numpy as np
import pytest
from support import PSF, blobs, observe, recorded, rms, scattered_stars

from napari_phdnet import deconvolve, restore
from napari_phdnet.camera.stripes import Stripes, find_stripes

SKY = recorded(scattered_stars(128, sky=4))
OFFSETS = np.random.default_rng(3).normal(0, 4, 128)
X = np.arange(128)


def stripes_of(frame):
    return find_stripes(frame, np.isfinite(frame))


def test_the_offsets_of_rows_and_columns_are_told_apart():
    found = stripes_of(SKY + OFFSETS + OFFSETS[::-1, None])
    assert rms(found.columns, OFFSETS) < 1.2
    assert rms(found.rows, OFFSETS[::-1]) < 1.2
    assert stripes_of(SKY + OFFSETS).rows is None


def test_each_plane_of_a_stack_has_its_own_rows():
    rows = np.stack([OFFSETS, -OFFSETS, OFFSETS[::-1]])
    stack = SKY + rows[..., None]
    stack[2, :, :20] = np.nan
    assert rms(stripes_of(stack).rows, rows) < 1.2


@pytest.mark.parametrize(
    "structure",
    [
        0,
        40 * np.exp(-((X - 50) ** 2) / 4),
        60 * (X > 70),
        30 * np.sin(X),
        20 * (X % 2),
        100 * (X % 40 == 0),
    ],
    ids=["nothing", "a filament", "an edge", "a grating", "a mosaic", "sharp lines"],
)
def test_straight_structures_are_no_stripes(structure):
    assert stripes_of(SKY + structure) == Stripes()


@pytest.mark.parametrize("photons", [0.01, 1, 100])
def test_noise_is_no_stripes(photons):
    frames = np.random.default_rng(0).poisson(photons, (20, 56, 56))
    assert all(stripes_of(frame) == Stripes() for frame in frames)


def test_a_filament_among_stripes_is_kept():
    filament = 40 * np.exp(-((X - 50) ** 2) / 6)
    taken = stripes_of(SKY + OFFSETS + filament).columns - OFFSETS
    assert abs(taken @ filament / (filament @ filament)) < 0.15


def test_the_boxes_of_a_frame_are_joined():
    halves = (slice(0, 2), slice(2, 4))
    parts = [
        ((r, c), Stripes(columns=np.full(2, c.start + r.start))) for r in halves for c in halves
    ]
    joined = Stripes.joined(parts)
    np.testing.assert_array_equal(joined.columns, [1, 1, 3, 3])
    assert joined.rows is None
    sliver = ((slice(4, 5), halves[0]), Stripes())
    np.testing.assert_array_equal(Stripes.joined([*parts, sliver]).columns, joined.columns)


def test_a_run_takes_them_off_and_says_so_unless_told_not_to():
    clean = restore(SKY, PSF).image
    mended, kept = (restore(SKY + OFFSETS, PSF, remove_stripes=on) for on in (True, False))
    empty = clean < np.quantile(clean, 0.7)
    assert rms(mended.image[empty], clean[empty]) < 0.85 * rms(kept.image[empty], clean[empty])
    assert any("columns have offsets" in note for note in mended.notes)
    assert not any("offsets" in note for note in kept.notes)
    assert mended.record["frames"][0]["column_offsets"] == pytest.approx(4, abs=1)


@pytest.mark.filterwarnings("ignore::napari_phdnet.errors.PhDNetWarning")
def test_tiles_and_dask_take_off_the_same():
    frame = observe(blobs((128, 128))) + OFFSETS
    options = {"method": "richardson-lucy", "iterations": 3}
    whole = deconvolve(frame, PSF, **options)
    tiled = deconvolve(dask.array.from_array(frame, 50), PSF, tile=48, **options).compute()
    assert rms(tiled, whole) < 0.05 * rms(
        deconvolve(frame, PSF, remove_stripes=False, **options), whole
    )
