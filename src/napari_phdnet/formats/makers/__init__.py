"""The formats of microscope makers, each through its own library."""
