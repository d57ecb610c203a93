"""The layers that show what was measured in one image of an experiment."""

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Vectors

from ..._experiment.pictures import OUTLINES, TRACES, Picture
from ..frame.image_controls import PREVIEW_KEY

_ACROSS = 600  # a line is at least this share of the image wide, so that it stays a line on screen


class Showing:
    """Keeps one image in the viewer at a time. No widget offers its layers as inputs."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.layers: list[Layer] = []

    def show(self, name: str, picture: Picture) -> None:
        """Replace the layers."""
        self.remove()
        place = {"scale": picture.spacing, "units": picture.units, "metadata": {PREVIEW_KEY: True}}
        name += f" ({picture.part})" * bool(picture.part)
        self.layers = [Image(picture.pixels, name=name, contrast_limits=picture.limits, **place)]
        if picture.regions is not None:
            colours = {None: OUTLINES, 0: "transparent"}
            regions = Labels(picture.regions, name="its regions", colormap=colours, **place)
            regions.contour, regions.editable = 1 + max(picture.pixels.shape) // _ACROSS, False
            self.layers.append(regions)
        traces = Vectors(
            picture.strokes,
            name="its traces",
            edge_color=TRACES,
            edge_width=max(0.4, max(picture.pixels.shape) / _ACROSS),
            vector_style="line",
            opacity=1,
            **place,
        )
        self.layers.append(traces)
        for layer in self.layers:
            self._viewer.add_layer(layer)
        self._viewer.reset_view()

    def remove(self) -> None:
        """Take the layers away."""
        layers, self.layers = self.layers, []
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
