"""Finding a file's layer again, in this session or a later one."""

from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Layer

from .channels import file_of, uncounted


def file_behind(layer: Layer) -> str | None:
    """Return the file or address that gives this layer when it is opened, if there is one."""
    # napari names only the first file of a stack, which alone would be another image.
    is_whole = file_of(layer) and "files" not in layer.metadata
    return _place(layer.source.path) if is_whole and layer.source.reader_plugin else None


def opened(viewer: ViewerModel, path: str, name: str, channel: int | None, plugin: str) -> Layer:
    """Return a layer of a file, which is opened if the viewer lacks it."""
    place = _place(path)

    def fitting() -> list[Layer]:
        own = [layer for layer in viewer.layers if file_behind(layer) == place]
        if channel is None:
            return [layer for layer in own if uncounted(layer.name) == uncounted(name)]
        return [layer for layer in own if layer.metadata.get("channel_index") == channel]

    if not fitting():
        viewer.open(path, plugin=plugin)
    if not (found := fitting()):
        what = f"layer {name!r}" if channel is None else f"channel {channel}"
        raise ValueError(f"{path} has no {what}; give one that it has when it is opened.")
    return next((layer for layer in found if layer.name == name), found[0])


def _place(path: str) -> str:
    return path if "://" in path else str(Path(path).resolve())
