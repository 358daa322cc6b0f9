"""The blur, the Poisson step, borders and levels."""
