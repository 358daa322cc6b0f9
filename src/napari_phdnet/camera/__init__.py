"""The camera: its noise, its gain, its bad pixels and its colour filters."""
