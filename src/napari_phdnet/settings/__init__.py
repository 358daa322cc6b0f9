"""A run's settings: their values, their wording and their file."""
