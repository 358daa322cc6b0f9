"""Point-spread functions: computing, measuring, finding and cleaning them."""
