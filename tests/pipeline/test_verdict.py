"""The residual, the verdict, and the uncertainty."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from support import (
    COUNTS,
    PSF,
    blobs,
    filaments,
    observe,
    recorded,
    rms,
    scattered_stars,
    star_field,
)
from true_points import points_seen_through

from napari_phdnet import PhDNetWarning, deconvolve, iterate, restore
from napari_phdnet.pipeline.execution.methods import Method
from napari_phdnet.pipeline.psf_estimation import psf_check
from napari_phdnet.pipeline.psf_estimation.trials import HeldOut
from napari_phdnet.psf.microscope import Microscope
from napari_phdnet.psf.models import airy, gaussian, moffat, motion
from napari_phdnet.psf.shape import width

STARS = star_field((96, 96), np.random.default_rng(0).uniform([5, 5, 2e3], [90, 90, 5e4], (14, 3)))


@pytest.mark.parametrize(
    "scene", [STARS, blobs((96, 96), 500), blobs((96, 96), 3, 0.1), np.full((96, 96), 0.02)]
)
def test_the_right_psf_fits(scene):
    result = restore(observe(scene, moffat(3.5)), moffat(3.5), **COUNTS)
    assert result.verdict == "Fits the data."
    assert result.record["fit"]["light_kept"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("scene", [STARS, blobs((96, 96), 500)])
@pytest.mark.parametrize("wrong", [gaussian(7), motion(13, 30)])
def test_a_wrong_psf_is_blamed(scene, wrong):
    result = restore(observe(scene, moffat(3.5)), wrong, **COUNTS)
    assert not result.ok
    assert "PSF" in result.verdict


@pytest.mark.parametrize(("scene", "family"), [(filaments(), airy), (scattered_stars(), moffat)])
def test_a_psf_that_is_too_wide_is_named_with_its_excess_and_can_be_refined(scene, family):
    seen = observe(scene, family(4))
    right, wide, refined = (
        restore(seen, family(4)),
        restore(seen, family(5.6), target_fwhm=0),
        restore(seen, family(5.6), refine_psf=True, target_fwhm=0),
    )
    assert (right.ok, wide.ok, refined.ok) == (True, False, True)
    assert any(f"about {share}% too wide" in wide.verdict for share in (30, 40, 50))
    np.testing.assert_allclose(wide.psf, family(5.6))
    assert width(refined.psf) == pytest.approx(4, rel=0.1)
    assert rms(refined.image, scene) < 0.8 * rms(wide.image, scene)
    for function in (deconvolve, iterate):
        with pytest.warns(PhDNetWarning, match="too wide"):
            function(seen, family(5.6))


@pytest.mark.parametrize(("mute", "noticed"), [(1, True), (2, False)])
def test_a_second_patch_is_heard_when_the_first_says_nothing(monkeypatch, mute, noticed):
    witnesses = iter([lambda _: SimpleNamespace(scores=lambda _: np.zeros(1))] * mute + [HeldOut])
    monkeypatch.setattr(psf_check, "HeldOut", lambda patch: next(witnesses)(patch))
    result = restore(observe(filaments((160, 160)), airy(4)), airy(5.6))
    assert ("too wide" in result.verdict) == noticed


def test_a_gain_that_is_far_too_high_is_noticed():
    result = restore(observe(blobs((96, 96), 20, 200)), PSF, gain=10, offset=0, read_noise=0)
    assert not result.ok
    assert "check the gain" in result.verdict


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_blank_frame_holds_no_image(value):
    result = restore(np.full((32, 32), value), PSF)
    assert (result.ok, result.verdict[:17]) == (False, "It holds no image")


def test_faint_light_that_is_cut_off_at_black_is_named_as_the_cause():
    raw = observe(blobs((96, 96), 400, 0))
    assert restore(raw, PSF, refine_psf=True, **COUNTS).ok
    result = restore((raw - 150).clip(0), PSF, refine_psf=True, **COUNTS)
    assert not result.ok
    assert "cut off at black" in result.verdict


def test_a_shallow_widefield_stack_that_gains_light_is_doubted():
    psf = Microscope(1.4, 0.52, 1.515, 0.1, 0.25).psf((15, 21, 21))
    scene = np.ones((21, 40, 40))
    scene[10] = filaments((40, 40), 300)
    result = restore(observe(scene, psf)[8:13], psf, **COUNTS)
    assert not result.ok
    assert "too shallow" in result.verdict


def test_a_result_that_is_worse_than_smoothing_is_caught_whatever_the_gain(monkeypatch):
    real = Method.__call__

    def faulty(*arguments):
        return (state._replace(z=state.z.roll(5, -1)) for state in real(*arguments))

    monkeypatch.setattr(Method, "__call__", faulty)
    result = restore(observe(blobs((96, 96), 30, 200)), PSF, gain=8, offset=0, read_noise=0)
    assert "worse than plain smoothing" in result.verdict


def test_the_residual_is_unit_noise_and_zero_where_nothing_was_seen():
    counts = observe(blobs((96, 96))).astype(float)
    counts[:3] = np.nan
    residual = restore(counts, PSF, **COUNTS).residual
    assert not residual[:3].any()
    assert rms(residual[3:]) == pytest.approx(1, abs=0.1)


def test_the_predicted_uncertainty_is_in_image_units_and_covers_the_error():
    scene = filaments((64, 64))
    result = restore(5 * observe(scene), PSF, gain=5, offset=0, uncertainty=True)
    error = np.abs(result.image - 5 * scene)
    assert 0.88 < np.mean(error < 2 * result.uncertainty) < 0.998
    assert np.corrcoef(error.ravel(), result.uncertainty.ravel())[0, 1] > 0.4


def test_a_method_that_predicts_no_error_gets_one_from_redrawn_photons():
    result = restore(
        observe(np.full((48, 48), 50)), PSF, method="wiener", uncertainty=True, **COUNTS
    )
    assert rms(result.uncertainty) == pytest.approx(rms(result.image, 50), rel=0.3)


def _enlarge(frame, truth, psf):
    frame, truth = (ndimage.zoom(a, 1.5, order=1) for a in (frame, truth))
    return frame, truth, gaussian(1.5 * width(psf))


def _fill_a_corner(frame, truth, psf):
    corner = np.add.outer(*map(np.arange, frame.shape)) < 40
    return np.where(corner, 0, frame), np.where(corner, np.nan, truth), psf


def _speckle(value):
    def flaw(frame, truth, psf):
        frame = frame.copy()
        frame[tuple(np.random.default_rng(1).integers(0, len(frame), (2, 12)))] = value
        return frame, truth, psf

    return flaw


FLAWS = (
    lambda frame, truth, psf: (frame.clip(max=np.quantile(frame, 0.97)), truth, psf),
    _speckle(30_000),
    _speckle(0),
    _enlarge,
    _fill_a_corner,
    _speckle(np.nan),
    lambda frame, truth, psf: (frame, truth, gaussian(1.5 * width(psf))),
    lambda frame, truth, psf: (frame, truth, np.pad(psf, (0, 4))),
    lambda frame, truth, psf: (frame, truth, None),
)


@pytest.mark.parametrize("seed", range(24))
def test_any_mixture_of_flaws_is_improved_or_doubted(seed):
    rng = np.random.default_rng(seed)
    scene = (
        filaments((96, 96), 10 ** rng.uniform(0.5, 2.5), seed),
        scattered_stars(96, 12, seed=seed),
    )[seed % 2]
    psf = gaussian(rng.uniform(2.5, 5))
    frame, truth = (
        500.0 + 2 * (observe(scene, psf, seed) + rng.normal(0, 1.5, scene.shape)),
        500 + 2 * scene,
    )
    flaws = np.flatnonzero(rng.random(len(FLAWS)) < 0.25).tolist()
    for number in flaws:
        frame, truth, psf = FLAWS[number](frame, truth, psf)
    result, scored = restore(frame, psf), np.isfinite(truth) & np.isfinite(frame)
    improved = rms(result.image[scored], truth[scored]) < rms(frame[scored], truth[scored])
    assert improved or not result.ok or "off centre" in result.verdict
    if not flaws:
        assert improved
        assert result.ok


def test_a_strong_local_misfit_is_a_caution_that_says_where():
    frames = np.stack([observe(blobs((64, 96), 400, 200), seed=seed) for seed in (0, 1)], -1)
    frames[40:42, 70:72, 1] += 800
    result = restore(frames, PSF, axes="YXT", find_bad_pixels=False, **COUNTS)
    assert result.ok
    assert re.search(r"y = 4[01], x = 7[01], t = 1 the residual is \+\d+ σ", result.verdict)


@pytest.mark.parametrize("family", [moffat, gaussian])
def test_true_points_under_their_exact_psf_raise_no_alarm(family):
    places = np.random.default_rng(0).uniform(12, 116, (15, 2))
    light = sum(
        points_seen_through(family(4), (128, 128), [place], flux)
        for place, flux in zip(places, np.geomspace(300, 3e4, 15), strict=True)
    )
    assert (
        restore(np.random.default_rng(0).poisson(light + 20), family(4)).verdict == "Fits the data."
    )


@pytest.mark.parametrize(("padding", "ok"), [(4, True), (16, False)])
def test_a_psf_off_centre_is_a_caution_or_worse_until_it_is_recentred(padding, ok):
    seen, psf = observe(blobs()), np.pad(PSF, (0, padding))
    shifted, centred = (restore(seen, psf, recentre=r, **COUNTS) for r in (False, True))
    assert (shifted.ok, "off centre" in shifted.verdict) == (ok, True)
    assert centred.verdict == "Fits the data."
    np.testing.assert_allclose(centred.image, deconvolve(seen, PSF, **COUNTS), atol=0.01)


def test_an_undersampled_image_is_said_to_be_mostly_denoised():
    result = restore(observe(blobs(), gaussian(1.3)), gaussian(1.3), **COUNTS)
    assert result.ok
    assert "undersampled" in result.verdict


def test_a_misfit_is_placed_by_its_channels_name(tmp_path):
    frames = np.stack([observe(blobs((64, 96), 400, 200), seed=seed) for seed in (0, 1)])
    frames[1, 40:42, 70:72] += 800
    names = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", frames.astype("u2"), metadata=names)
    result = restore(tmp_path / "a.ome.tif", PSF, find_bad_pixels=False, **COUNTS)
    assert re.search(r"at y = 4[01], x = 7[01] in the GFP channel the residual", result.verdict)


@pytest.mark.parametrize(("period", "ok"), [(7.3, False), (2.7, True)])
def test_a_ripple_is_named_and_is_grave_if_the_psf_transmits_it(period, ok):
    frame = recorded(filaments((160, 160), 4))
    wave = 3 * np.sin(2 * np.pi / period * np.arange(frame.size)).reshape(frame.shape)
    result = restore(frame + wave, PSF)
    assert "ripple with a period" in result.verdict
    assert result.ok == ok


def test_a_fine_ripple_does_not_raise_the_gain():
    frame = recorded(filaments((160, 160), 4))
    wave = 5 * np.sin(2 * np.pi / 12.7 * np.arange(frame.size)).reshape(frame.shape)
    plain, rippled = (restore(f, PSF, method="wiener").record for f in (frame, frame + wave))
    assert rippled["frames"][0]["gain"] == pytest.approx(plain["frames"][0]["gain"], rel=0.15)


def test_a_variance_that_is_far_too_large_is_questioned_and_not_the_gain():
    frame = recorded(blobs((96, 96), 100, 20))
    assert "check the variance" in restore(frame, PSF, variance=16 * (frame - 490)).verdict
