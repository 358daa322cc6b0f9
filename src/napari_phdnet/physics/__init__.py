"""Image formation: blur, photon noise, cameras and point-spread functions."""
