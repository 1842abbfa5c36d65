"""The napari plugin: a reader, and a panel over `phidecon.restore`."""
