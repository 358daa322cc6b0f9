"""Each step's equation, in the paper's letters, and what it does."""

_U1, _U2, _R1, _R2 = "u<sub>1</sub>", "u<sub>2</sub>", "ρ<sub>1</sub>", "ρ<sub>2</sub>"

_THREE = {
    "x": (
        f"x = argmin {_R1}‖x − z + {_U1}‖² + {_R2}‖Hx − v + {_U2}‖²",
        "Undoes the blur, with one division in the Fourier domain, staying near both z and v.",
    ),
    "z": (
        f"z = D(x + {_U1})",
        "Removes the noise that x let in: all that is assumed about images is in D.",
    ),
    "v": (
        f"v = (t + √(t² + 4{_R2}y)) / 2{_R2}, t = {_R2}(Hx + {_U2}) − α",
        "Pulls the blurred estimate towards the counts y, as far as Poisson statistics allow.",
    ),
    "u1": (
        f"{_U1} += x − z",
        "Adds up what the denoiser removed, so that real detail gets another hearing.",
    ),
    "u2": (f"{_U2} += Hx − v", "Adds up the disagreement with the photons, until it is settled."),
}

LESSONS = {
    "phdnet": _THREE
    | {"z": (_THREE["z"][0], "Removes the noise that x let in. D may rest in some iterations.")},
    "pnp3": _THREE,
    "pnp2": {
        "x": (
            "x = argmin α1ᵀHx − yᵀlog αHx + ρ/2·‖x − z + u‖²",
            "Handles blur and photons at once, which takes an inner solver and cannot be unrolled.",
        ),
        "z": ("z = D(x + u)", _THREE["z"][1]),
        "u1": ("u += x − z", _THREE["u1"][1]),
    },
    "richardson-lucy": {
        "x": (
            "x = x · Hᵀ(y / Hx) / Hᵀ1",
            "Climbs the Poisson likelihood, into the noise if it is not stopped.",
        ),
        "z": ("z = x", "There is no denoiser."),
        "v": ("v = Hx", "The estimate, blurred again."),
    },
    "wiener": {
        "x": (
            "X = H̄·Y / (|H|² + f²/f₀²α)",
            "One linear filter, which gives up on frequencies that the noise drowns.",
        ),
        "z": ("z = x", "There is no denoiser."),
    },
}
