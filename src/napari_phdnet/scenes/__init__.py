"""Made-up scenes and kernels, for the samples and for training."""
