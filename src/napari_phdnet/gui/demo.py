"""Open napari with a sample and the widget ready."""

import napari


def main() -> None:
    viewer = napari.Viewer()
    viewer.open_sample("napari-phdnet", "cells")
    viewer.window.add_plugin_dock_widget("napari-phdnet", "Deconvolve")
    napari.run()


if __name__ == "__main__":
    main()
