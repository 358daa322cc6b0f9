"""Axes and tiles."""
