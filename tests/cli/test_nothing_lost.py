"""No slip on the command line costs a user a file."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from support import blobs, observe

from napari_phdnet import restore
from napari_phdnet.formats.files import read, write
from napari_phdnet.formats.image import Image
from napari_phdnet.scale import streaming

QUICK = "--psf psf.tif --method wiener"


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def desk(phdnet):
    """Beside a.tif and psf.tif: other data, a store in a folder, and a result of ours
    with labels added.
    """
    image = Image(observe(blobs()).astype("u2"), "YX")
    tifffile.imwrite("other.tif", image.data)
    write(Path("day.zarr/raw.zarr"), [image])
    write(Path("labelled.zarr"), [image])
    zarr.open_group("labelled.zarr").create_group("labels")
    Path("notes.json").write_text('{"mine": 1}')
    Path("notes.txt").write_text("mine")
    os.link("a.tif", "twin.tif")
    return snapshot()


@pytest.mark.parametrize(
    "arguments",
    [
        "day.zarr/raw.zarr -o day.zarr",
        "day.zarr/raw.zarr -o day.zarr/raw.zarr/in.zarr",
        "a.tif -o day.zarr",
        "a.tif -o labelled.zarr",
        "a.tif -o other.tif",
        "a.tif -o twin.tif",
        "a.tif -o psf.tif",
        "a.tif --mask other.tif -o other.tif",
        "a.tif --save-settings a.tif",
        "a.tif --save-settings psf.tif",
        "a.tif --save-settings other.tif",
        "a.tif --save-settings notes.json",
        "a.tif --save-settings notes.txt",
        "a.tif -o b.tif --save-settings b.tif",
    ],
)
@pytest.mark.parametrize("overwrite", ["", "--overwrite"])
def test_it_is_refused_and_nothing_changes(phdnet, desk, arguments, overwrite):
    assert "Choose another name" in phdnet(f"deconvolve {arguments} {QUICK} {overwrite}", status=1)
    assert snapshot() == desk


def test_the_other_commands_and_python_are_as_careful(phdnet, desk):
    phdnet("psf a.tif -o a.tif --overwrite", status=1)
    phdnet("simulate a.tif --psf psf.tif --alpha 9 -o other.tif --overwrite", status=1)
    with pytest.raises(ValueError, match="is an input"):
        restore("a.tif", "psf.tif", method="wiener").save("psf.tif", overwrite=True)
    assert snapshot() == desk


@pytest.mark.parametrize("output", ["b.tif", "b.fits.gz", "b.zarr"])
def test_our_own_outputs_are_replaced_on_request(phdnet, output):
    for alpha in (5, 6):
        phdnet(
            f"deconvolve a.tif {QUICK} --alpha {alpha} -o {output} --save-settings s.json "
            "--overwrite"
        )
    assert read(Path(output))[0].record["settings"]["alpha"] == 6
    assert names() == sorted(["a.tif", "psf.tif", "s.json", output])


def test_someone_elses_partial_folder_is_left_alone(phdnet):
    Path("b.zarr.partial/result").mkdir(parents=True)
    Path("b.zarr.partial/plan.json").write_text("{}")
    before = snapshot()
    phdnet(f"deconvolve a.tif {QUICK} -o b.zarr --overwrite")
    assert before.items() <= snapshot().items()


def stop_at(monkeypatch, owner, name, call):
    real, calls = getattr(owner, name), []

    def stopping(*arguments):
        calls.append(1)
        if len(calls) == call:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(owner, name, stopping)


@pytest.mark.parametrize(("name", "call"), [("move_into_place", 2), ("_clear", 1)])
def test_a_run_that_was_stopped_between_its_last_moves_finishes(phdnet, monkeypatch, name, call):
    stop_at(monkeypatch, streaming, name, call)
    phdnet(command := f"deconvolve a.tif {QUICK} -o b.zarr --residual", status=1)
    assert "1 of 1 tiles were done" in phdnet(command)
    assert names() == ["a.tif", "b-residual.zarr", "b.zarr", "psf.tif"]
    assert np.asarray(read(Path("b.zarr"))[0].data).any()


def test_a_mask_that_was_edited_before_resuming_is_refused(phdnet, monkeypatch):
    mask = zarr.create_array("mask.zarr", data=np.eye(64, dtype="u1"))
    stop_at(monkeypatch, streaming.StoredAssembly, "add", 2)
    phdnet(command := f"deconvolve a.tif {QUICK} -o b.zarr --tile 32 --mask mask.zarr", status=1)
    mask[5] = 1
    assert "another input" in phdnet(command, status=1)


def test_doubtful_results_are_listed_at_the_end_and_fail_a_strict_run(phdnet):
    tifffile.imwrite("blank.tif", np.zeros((32, 32), "u2"))
    ending = phdnet("deconvolve blank.tif a.tif --psf psf.tif -o 1").splitlines()[-2:]
    assert ending[0] == "1 of 2 results should not be trusted:"
    assert "blank: It holds no image" in ending[1]
    phdnet("deconvolve blank.tif a.tif --psf psf.tif -o 2 --strict", status=1)
    phdnet("deconvolve a.tif --psf psf.tif -o 3 --strict --show-bad-pixels")
    assert len(names("2")) == len(names("3")) == 2
