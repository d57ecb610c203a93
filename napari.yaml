name: napari-adstv
display_name: ADSTV
visibility: public
categories: [Image Processing, Measurement, IO]
contributions:
  commands:
    - id: napari-adstv.denoise
      title: Denoise
      python_name: napari_adstv._widgets.denoise:DenoiseWidget
    - id: napari-adstv.adstv
      title: ADSTV
      python_name: napari_adstv._widgets.adstv:AdstvWidget
    - id: napari-adstv.deconvolve
      title: Deconvolve
      python_name: napari_adstv._widgets.deconvolve:DeconvolveWidget
    - id: napari-adstv.repair
      title: Repair
      python_name: napari_adstv._widgets.repair:RepairWidget
    - id: napari-adstv.directions
      title: Directions
      python_name: napari_adstv._widgets.directions:DirectionsWidget
    - id: napari-adstv.fibres_widget
      title: Fibres
      python_name: napari_adstv._widgets.fibres:FibresWidget
    - id: napari-adstv.read
      title: Open an image with its axes and pixel size
      python_name: napari_adstv._layers.files:get_reader
    - id: napari-adstv.write
      title: Save images with their axes and pixel size
      python_name: napari_adstv._layers.files:write_layers
    - id: napari-adstv.fibres
      title: Make a noisy image of fibres
      python_name: napari_adstv._layers.samples:plane
    - id: napari-adstv.fibre_stack
      title: Make a noisy z-stack of fibres
      python_name: napari_adstv._layers.samples:stack
    - id: napari-adstv.fibre_film
      title: Make a noisy time-lapse of fibres
      python_name: napari_adstv._layers.samples:film
  widgets:
    - command: napari-adstv.denoise
      display_name: Denoise
    - command: napari-adstv.deconvolve
      display_name: Deconvolve
    - command: napari-adstv.directions
      display_name: Directions
    - command: napari-adstv.adstv
      display_name: ADSTV
    - command: napari-adstv.repair
      display_name: Repair
    - command: napari-adstv.fibres_widget
      display_name: Fibres
  menus:
    napari/layers/filter:
      - command: napari-adstv.denoise
      - command: napari-adstv.deconvolve
      - command: napari-adstv.adstv
      - command: napari-adstv.repair
    napari/layers/measure:
      - command: napari-adstv.directions
      - command: napari-adstv.fibres_widget
  readers:
    - command: napari-adstv.read
      accepts_directories: true
      filename_patterns:
        ["*.zarr", "*.tif", "*.tiff", "*.btf", "*.tf8", "*.lsm", "*.stk", "*.svs",
         "*.qptiff", "*.png", "*.jpg", "*.jpeg", "*.npy", "*.nd2", "*.czi", "*.lif", "*.dv",
         "*.r3d", "*.sldy", "*.ims", "*.oib", "*.oif", "*.oir", "*.vsi", "*.zvi",
         "*.companion.ome", "*.mrc", "*.mrcs", "*.rec", "*.st", "*.ali", "*.h5", "*.hdf5",
         "*.hdf", "*://*.zarr[/?]*"]
  writers:
    - command: napari-adstv.write
      display_name: OME-TIFF, OME-Zarr, ImageJ TIFF, MRC or PNG
      layer_types: ["image+"]
      filename_extensions:
        [".ome.tif", ".ome.tiff", ".ome.zarr", ".zarr", ".tif", ".tiff", ".png", ".mrc", ".mrcs"]
  sample_data:
    - command: napari-adstv.fibres
      key: fibres
      display_name: Noisy fibres
    - command: napari-adstv.fibre_stack
      key: fibre_stack
      display_name: Noisy fibres (z-stack)
    - command: napari-adstv.fibre_film
      key: fibre_film
      display_name: Noisy fibres (time-lapse)
