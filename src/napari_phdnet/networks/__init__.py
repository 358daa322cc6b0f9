"""Denoisers, hyper-networks, model files and the shipped weights."""
