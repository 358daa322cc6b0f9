"""Maps of variance and of exposure, from the arguments to the result."""

import dask.array
import numpy as np
import pytest
from astropy.io import fits
from click.testing import CliRunner
from support import COUNTS, PSF, blurred, psf_3d, rms, star_field

from napari_phdnet import deconvolve, restore
from napari_phdnet.cli.main import main
from napari_phdnet.errors import InputError

SHAPE = (96, 96)
STARS = star_field(SHAPE, [(20, 60, 3000), (50, 12, 3000), (70, 75, 1500)], sky=0)
EMPTY = blurred(STARS) < 0.01
SHALLOW = np.indices(SHAPE)[1] < 28
SIGMA = np.where(SHALLOW, 10.0, 3.0)
MOSAIC = blurred(STARS) + SIGMA * np.random.default_rng(0).normal(size=SHAPE)
EXPOSURE = np.where(np.indices(SHAPE)[1] % 32 < 6, 30.0, 300.0)
RATE = (STARS + 3) / 300
EVENTS = np.random.default_rng(0).poisson(EXPOSURE * blurred(RATE))
QUICK = {"method": "richardson-lucy", "iterations": 3}


def written(path, **planes):
    hdus = [fits.ImageHDU(plane, name=name) for name, plane in planes.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path)
    return path


def test_a_variance_keeps_a_shallow_edge_from_growing_stars():
    plain, weighted = restore(MOSAIC, PSF), restore(MOSAIC, PSF, variance=SIGMA**2)
    assert weighted.image[EMPTY].max() < 6 < 12 < plain.image[EMPTY].max()
    assert weighted.ok
    assert not plain.ok
    assert "noise is uneven" in plain.verdict
    assert weighted.residual[SHALLOW].std() == pytest.approx(1, abs=0.1)
    assert weighted.residual[~SHALLOW].std() == pytest.approx(1, abs=0.1)
    assert weighted.image[42:59, 4:21].sum() == pytest.approx(3000, rel=0.15)


@pytest.mark.parametrize("plane", [{"ERR": SIGMA}, {"VAR": SIGMA**2}, {"WHT": 1e4 / SIGMA**2}])
def test_a_files_own_plane_weights_it_whatever_its_scale(tmp_path, plane):
    result = restore(written(tmp_path / "a.fits", SCI=MOSAIC, **plane), PSF)
    assert result.image[EMPTY].max() < 6
    assert any("weighted" in note for note in result.notes)


def test_an_error_plane_that_is_named_becomes_a_variance(tmp_path):
    path = written(tmp_path / "a.fits", SCI=MOSAIC, ERR=SIGMA)
    told = restore(MOSAIC, PSF, variance=SIGMA**2, **QUICK).image
    fits.writeto(tmp_path / "a-err.fits", SIGMA)
    fits.writeto(tmp_path / "a.weight.fits", SIGMA**-2)
    for name in (path, f"{path}[ERR]", tmp_path / "a-err.fits", tmp_path / "a.weight.fits"):
        np.testing.assert_allclose(
            restore(MOSAIC, PSF, variance=name, **QUICK).image, told, 0, 0.01
        )


def test_a_variance_from_the_counts_themselves_does_not_bias_the_flux():
    counts = np.random.default_rng(0).poisson(blurred(STARS) + 3)
    result = restore(counts, PSF, variance=counts, **COUNTS)
    assert result.image[EMPTY].mean() == pytest.approx(3, rel=0.03)
    assert rms(result.image, STARS + 3) < 1.1 * rms(restore(counts, PSF, **COUNTS).image, STARS + 3)


def test_the_frames_of_a_cube_are_weighted_against_each_other(tmp_path):
    sigma = np.array([3.0, 12, 3, 3, 3])[:, None, None] * np.ones((48, 48))
    cube = sigma * np.random.default_rng(0).normal(size=sigma.shape)
    result = restore(written(tmp_path / "a.fits", SCI=cube, ERR=sigma), PSF, axes="TYX")
    np.testing.assert_allclose(result.residual.std((1, 2)), 1, atol=0.1)


def test_a_very_shallow_edge_gains_no_light_and_costs_the_deep_part_nothing():
    rng, sigma = np.random.default_rng(0), np.where(SHALLOW, 18.0, 3.0)
    counts = rng.poisson(blurred(STARS))
    frame, told = counts + sigma * rng.normal(size=SHAPE), {"read_noise": 3, **COUNTS}
    image = restore(frame, PSF, variance=sigma**2 + counts, **told).image
    assert image[EMPTY & SHALLOW].mean() == pytest.approx(frame[EMPTY & SHALLOW].mean(), abs=0.4)
    deep = np.s_[:, 40:]
    alone = restore(frame[deep], PSF, **told).image
    assert rms(image[deep], STARS[deep]) < 1.15 * rms(alone, STARS[deep])


def test_a_flipped_variance_is_not_green():
    sigma = np.where(np.indices(SHAPE)[1] < SHAPE[1] // 3, 20.0, 5.0)
    frame = blurred(STARS) + sigma * np.random.default_rng(0).normal(size=SHAPE)
    right, flipped = (restore(frame, PSF, variance=s**2).record for s in (sigma, sigma[:, ::-1]))
    assert right["level"] == "good"
    assert flipped["level"] != "good"
    assert "belong" in flipped["verdict"]


def test_a_rate_keeps_its_sky_in_16_bits(tmp_path):
    rate = restore(EVENTS, PSF, exposure=EXPOSURE / 20, **QUICK)
    with pytest.warns(UserWarning, match="scaled"):
        rate.save(tmp_path / "rate.fits", dtype="uint16")
    assert rate.image.max() > 8
    np.testing.assert_allclose(fits.getdata(tmp_path / "rate.fits"), rate.image, atol=0.01)


def test_a_variance_of_the_sky_agrees_with_its_exposure():
    result = restore(EVENTS, PSF, exposure=EXPOSURE, variance=EXPOSURE / 100)
    assert result.image[EMPTY].max() < 0.015
    assert not result.bad_pixels.any()


def test_weights_on_another_scale_are_scaled_to_the_noise():
    told, scaled = (restore(MOSAIC, PSF, variance=k * SIGMA**2) for k in (1, 1e4))
    assert rms(scaled.image, STARS) < 1.1 * rms(told.image, STARS)


def test_errors_given_for_a_variance_are_questioned():
    notes = restore(MOSAIC, PSF, variance=SIGMA, **QUICK).notes
    assert any("must be squared" in note for note in notes)


def test_the_uncertainty_follows_the_variance():
    for options in ({}, {"quantitative": True}, QUICK):
        error = restore(MOSAIC, PSF, variance=SIGMA**2, uncertainty=True, **options).uncertainty
        assert np.median(error[SHALLOW]) > 2 * np.median(error[~SHALLOW])


@pytest.mark.parametrize("options", [{}, {"quantitative": True, "tile": 40}])
def test_an_exposure_map_gives_a_rate_that_is_even_across_the_gaps(options):
    result = restore(EVENTS, PSF, exposure=EXPOSURE, **options)
    for depth in (30, 300):
        assert result.image[EMPTY & (depth == EXPOSURE)].mean() == pytest.approx(0.01, rel=0.12)
    assert result.image.sum() == pytest.approx(RATE.sum(), rel=0.04)
    assert result.ok
    assert not result.bad_pixels.any()


def test_a_flat_field_works_above_the_offset():
    flat = np.where(SHALLOW, 0.5, 1)
    rng = np.random.default_rng(0)
    frame = 100 + 2 * (rng.poisson(flat * blurred(STARS + 20)) + rng.normal(0, 2, SHAPE))
    image = restore(frame, PSF, exposure=flat, offset=100).image
    for part in (SHALLOW, ~SHALLOW):
        assert image[EMPTY & part].mean() == pytest.approx(40, rel=0.03)
    assert "offset" in restore(frame - 100, PSF, exposure=flat).verdict


def test_pixels_without_exposure_are_filled_in():
    exposure = np.where((EXPOSURE < 100) & ~SHALLOW, 0, EXPOSURE)
    result = restore(EVENTS * (exposure > 0), PSF, exposure=exposure)
    np.testing.assert_array_equal(result.bad_pixels > 0, exposure == 0)
    assert np.median(result.image[exposure == 0]) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("stray", [0, 3, np.nan])
def test_no_light_is_made_up_outside_the_field(stray):
    exposure = np.where(SHALLOW, 0, EXPOSURE)
    result = restore(np.where(SHALLOW, stray, EVENTS), PSF, exposure=exposure)
    assert not result.image[SHALLOW].any()
    assert "find_bad_pixels" not in " ".join(result.notes)
    assert result.image[EMPTY & ~SHALLOW].mean() == pytest.approx(0.01, rel=0.12)


def test_an_error_plane_tells_no_offset_for_a_rate(tmp_path):
    counts = np.random.default_rng(0).poisson(blurred(STARS) + 100)
    path = written(tmp_path / "a.fits", SCI=counts - 100.1, ERR=np.sqrt(counts))
    rate = restore(path, PSF, exposure=np.full(SHAPE, 10), **QUICK)
    assert rate.image[EMPTY].mean() == pytest.approx(0, abs=0.2)


@pytest.mark.filterwarnings("ignore::napari_phdnet.errors.PhDNetWarning")
def test_lazy_maps_give_the_same_result():
    lazy = [dask.array.from_array(a, 40) for a in (EVENTS, EXPOSURE)]
    found = deconvolve(lazy[0], PSF, exposure=lazy[1], **QUICK).compute()
    np.testing.assert_allclose(found, deconvolve(EVENTS, PSF, exposure=EXPOSURE, **QUICK), 1e-4)


@pytest.mark.parametrize("options", [{"psf": psf_3d()}, {"psf": PSF, "temporal": True}])
def test_one_planes_map_serves_a_volume_and_a_movie(options):
    stack = np.random.default_rng(0).poisson(EXPOSURE[:48, :48] * 0.02, (8, 48, 48))
    image = restore(stack, exposure=EXPOSURE[:48, :48], **options).image
    assert rms(image, 0.02) < 0.002


def test_the_flag_is_stored_and_its_file_is_safe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, array in {"counts": EVENTS, "map": EXPOSURE, "psf": PSF}.items():
        fits.writeto(f"{name}.fits", array, fits.Header({"BUNIT": "count"}))

    def phdnet(words):
        command = f"deconvolve counts.fits --psf psf.fits {words}"
        return CliRunner().invoke(main, command.split()).exit_code

    assert phdnet("--exposure map.fits --method wiener -o a.fits") == 0
    assert phdnet("--settings a.fits -o b.fits") == 0
    np.testing.assert_array_equal(fits.getdata("a.fits"), fits.getdata("b.fits"))
    assert "BUNIT" not in fits.getheader("b.fits")
    assert fits.getdata("b.fits").mean() == pytest.approx(RATE.mean(), rel=0.1)
    assert phdnet("--exposure map.fits -o map.fits --overwrite") != 0
    np.testing.assert_array_equal(fits.getdata("map.fits"), EXPOSURE)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variance": np.ones((5, 5))}, "The variance has shape"),
        ({"variance": -SIGMA}, "negative"),
        ({"exposure": np.zeros(SHAPE)}, "none is above 0"),
        ({"exposure": np.full(SHAPE, "a")}, "Give numbers"),
        ({"exposure": EXPOSURE, "bayer": "RGGB"}, "Bayer"),
        ({"variance": "missing.fits"}, "missing.fits"),
    ],
)
def test_an_unusable_map_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        restore(MOSAIC, PSF, **options)
