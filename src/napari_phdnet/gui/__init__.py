"""The napari front. Importing it does not load torch: only worker threads do."""
