"""Image files: an array plus what the file says about it, in and out."""
