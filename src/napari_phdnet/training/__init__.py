"""Simulated examples, the loss and the training loop."""
