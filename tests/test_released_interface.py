"""Programs that were written against an earlier release keep working."""

import dataclasses
import inspect
import json
from importlib.resources import files
from pathlib import Path

import pytest
from npe2 import PluginManifest
from support import COUNTS, PSF, blobs, observe

import napari_phdnet
from napari_phdnet.cli.main import main

THEN = json.loads((Path(__file__).parent / "released/interface-e235dea.json").read_text())


@pytest.mark.parametrize("function", ["deconvolve", "restore"])
def test_arguments_keep_their_places_and_defaults(function):
    now = inspect.signature(getattr(napari_phdnet, function)).parameters
    for place, (name, kind, default) in enumerate(THEN[function]):
        assert now[name].kind.name == kind
        assert kind in ("KEYWORD_ONLY", "VAR_KEYWORD") or list(now)[place] == name
        assert name in ("image", "args", "options") or now[name].default == default
    added = set(now) - {name for name, _, _ in THEN[function]}
    assert all(now[name].default is not inspect.Parameter.empty for name in added)


def test_a_result_keeps_its_attributes():
    result = napari_phdnet.restore(observe(blobs((16, 16))), PSF, **COUNTS)
    assert set(THEN["Result"]) <= set(dir(result))


def test_iterate_takes_them_too_and_its_steps_keep_their_fields():
    step = next(napari_phdnet.iterate(observe(blobs((16, 16))), PSF, 20, boundary="open", **COUNTS))
    assert [field.name for field in dataclasses.fields(step)] == ["index", "x", "z", "v"]
    assert issubclass(napari_phdnet.PhDNetWarning, UserWarning)


@pytest.mark.parametrize("command", THEN["commands"])
def test_no_flag_is_gone(command):
    flags = {flag for parameter in main.commands[command].params for flag in parameter.opts}
    assert set(THEN["commands"][command]) <= flags


def test_the_widgets_and_samples_keep_their_names():
    offered = PluginManifest.from_file(str(files("napari_phdnet") / "napari.yaml")).contributions
    names = [widget.display_name for widget in offered.widgets]
    assert names[:4] == ["Deconvolve", "PSF", "Inspect", "Simulate"]
    assert {"cells", "stars", "photograph"} <= {sample.key for sample in offered.sample_data}
