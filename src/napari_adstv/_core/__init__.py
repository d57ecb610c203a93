"""Mathematics on one block of pixels. Nothing here knows of dask, files or napari."""
