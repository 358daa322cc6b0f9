"""From an image in its own units to photons, through a solver, and back."""
