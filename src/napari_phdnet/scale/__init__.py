"""Runs too large for memory or for one machine: dask graphs, clusters, resumable files."""
