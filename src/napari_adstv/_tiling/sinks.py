"""Where a plan's steps end: what its result is, and how a block's result gets into a tile of it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._core.block import Block
from .axes import Layout
from .inputs import BlockSplitter, Inputs


class Sink(Protocol):
    """The form of a plan's result. It must pickle."""

    @property
    def fields(self) -> tuple[str, ...]:
        """The names along a new first axis of the result; empty if it has no such axis."""

    def axes(self, layout: Layout) -> list[int]:
        """List the image's axes that the result has."""

    def dtype(self, inputs: Inputs) -> np.dtype:
        """Return the result's type."""

    def tile(
        self, splitter: BlockSplitter, pixels: np.ndarray, dtype: np.dtype
    ) -> tuple[np.ndarray, np.ndarray]:
        """Begin the result for a tile's `pixels`. Also view it as (*outer, values, *space)."""

    def wants(self, block: Block) -> bool:
        """Tell whether the steps need to run on a block at all."""

    def put(self, result: Block, target: np.ndarray) -> None:
        """Store the core of what the steps gave, in its part of that view."""


@dataclass(frozen=True)
class ImageSink(Sink):
    """An image like the input. Alpha and the pixels that do not count pass through."""

    @property
    def fields(self) -> tuple[str, ...]:
        """None."""
        return ()

    def axes(self, layout: Layout) -> list[int]:
        """List all axes."""
        return list(range(len(layout.shape)))

    def dtype(self, inputs: Inputs) -> np.dtype:
        """Return float64 for an image that needs it, and otherwise float32."""
        return inputs.result_type

    def tile(
        self, splitter: BlockSplitter, pixels: np.ndarray, dtype: np.dtype
    ) -> tuple[np.ndarray, np.ndarray]:
        """Begin with the input."""
        result = pixels.astype(dtype, order="C")
        return result, splitter.arranged(result)

    def wants(self, block: Block) -> bool:
        """Tell whether any pixel of the core counts."""
        return block.valid is None or bool(block.valid[block.kept].any())

    def put(self, result: Block, target: np.ndarray) -> None:
        """Store the pixels that count."""
        counts = True if result.valid is None else result.valid[result.kept]
        values = result.values[:, *result.kept]
        np.copyto(target[: len(values)], values, "same_kind", counts)


@dataclass(frozen=True)
class MapSink(Sink):
    """Maps in float32, stacked along a new first axis, and with no axis of colours."""

    names: tuple[str, ...]

    @property
    def fields(self) -> tuple[str, ...]:
        """The maps' names."""
        return self.names

    def axes(self, layout: Layout) -> list[int]:
        """List all axes but S."""
        return [axis for axis in range(len(layout.shape)) if axis != layout.sample]

    def dtype(self, inputs: Inputs) -> np.dtype:
        """Return float32."""
        return np.dtype(np.float32)

    def tile(
        self, splitter: BlockSplitter, pixels: np.ndarray, dtype: np.dtype
    ) -> tuple[np.ndarray, np.ndarray]:
        """Begin with empty maps."""
        layout = splitter.layout
        axes = self.axes(layout)
        result = np.empty((len(self.names), *(pixels.shape[axis] for axis in axes)), dtype)
        outer, space = ([1 + axes.index(a) for a in some] for some in (layout.outer, layout.space))
        return result, result.transpose(*outer, 0, *space)

    def wants(self, block: Block) -> bool:
        """Say yes: maps mark the pixels that do not count."""
        return True

    def put(self, result: Block, target: np.ndarray) -> None:
        """Store all maps."""
        target[...] = result.values[:, *result.kept]
