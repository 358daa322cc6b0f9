"""What is known of the microscope that took a channel, and the PSF that follows from it."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from .microscope import IMMERSION, STOKES, Microscope

MODALITIES = ("widefield", "confocal", "two-photon", "light sheet")
TRANSMITTED, SUPER_RESOLVED = "transmitted", "super-resolved"
"""Modalities that have no PSF to compute: the first is not fluorescence, the second is
processed."""

_GREEN = 520.0


@dataclass(frozen=True)
class Optics:
    """None is unknown. Wavelengths are in nanometres, and other lengths in micrometres."""

    modality: str | None = None
    na: float | None = None
    index: float | None = None
    """The refractive index of the immersion."""
    emission: float | None = None
    excitation: float | None = None
    pinhole: float | None = None
    """Its diameter, in Airy units."""
    projected_pinhole: float | None = None
    """Its diameter in the sample. Few files state the magnification inside the scanner, so it is
    rough."""
    sample_index: float | None = None
    depth: float | None = None
    """Below the coverslip. It matters only where the sample's index is not the immersion's."""
    sheet: float | None = None
    """The FWHM of a light sheet."""

    def known(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def completed(self) -> "Optics":
        """With an assumption for all that is unknown but the NA."""
        if self.na is None:
            raise InputError(
                "The objective's NA is unknown. Give it: it is engraved on the barrel."
            )
        na = self.na
        modality = self.modality or (
            "confocal" if self.pinhole or self.projected_pinhole else "widefield"
        )
        two_photon = modality == "two-photon"
        stokes = 1.7 if two_photon else STOKES
        emission = self.emission or (self.excitation / stokes if self.excitation else _GREEN)
        index = self.index or IMMERSION["air" if na < 1 else "water" if na < 1.25 else "oil"]
        airy_unit = 1.22e-3 * emission / na
        pinhole = self.pinhole or float(
            np.clip((self.projected_pinhole or airy_unit) / airy_unit, 0.3, 4)
        )
        return replace(
            self,
            modality=modality,
            index=index,
            emission=emission,
            excitation=self.excitation or stokes * emission,
            pinhole=pinhole,
            sample_index=self.sample_index or index,
            depth=self.depth or 0.0,
            sheet=self.sheet or 2.0,
        )

    def microscope(self, pixel: float, z_step: float | None) -> Microscope:
        full = self.completed().known()
        return Microscope(
            full["na"],
            full["emission"] / 1000,
            full["index"],
            pixel,
            z_step,
            confocal=full["modality"] == "confocal",
            pinhole=full["pinhole"],
            excitation=full["excitation"] / 1000,
            two_photon=full["modality"] == "two-photon",
            sheet=full["sheet"] if full["modality"] == "light sheet" else None,
            sample_index=full["sample_index"],
            depth=full["depth"],
        )

    def origins(self, typed: "Optics") -> dict[str, str]:
        """Each value in words, and whether it was ``typed``, is from the file or is assumed."""
        return {
            words: "typed"
            if name in typed.known()
            else "from the file"
            if name in self.known()
            else "assumed"
            for name, words in self._wording().items()
        }

    def _wording(self) -> dict[str, str]:
        """Each value that shapes the PSF, in words, by the name of its field."""
        full = self.completed().known()
        modality = full["modality"]
        words = {
            "modality": modality,
            "na": f"NA {full['na']:g}",
            "index": f"immersion {full['index']:.4g}",
            "emission": f"emission {full['emission']:.0f} nm",
        }
        if modality in ("confocal", "two-photon"):
            words["excitation"] = f"excitation {full['excitation']:.0f} nm"
        if modality == "confocal":
            words["pinhole"] = f"pinhole {full['pinhole']:.2g} AU"
        if modality == "light sheet":
            words["sheet"] = f"sheet {full['sheet']:.2g} µm"
        if not math.isclose(full["sample_index"], full["index"]):
            words["sample_index"] = f"sample index {full['sample_index']:.4g}"
            words["depth"] = f"depth {full['depth']:g} µm"
        return words
