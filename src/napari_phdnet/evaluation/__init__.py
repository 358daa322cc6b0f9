"""Scoring methods: against a truth, against held-out photons, or against a reference frame."""
