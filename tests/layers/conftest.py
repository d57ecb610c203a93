from tests.needs import need_module

need_module("napari.layers")
