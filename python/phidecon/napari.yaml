name: phidecon
display_name: phidecon
categories: ["Image Processing"]
contributions:
  commands:
    - id: phidecon.restore
      title: Restore an image
      python_name: phidecon._napari.widget:RestoreWidget
    - id: phidecon.read
      title: Open a microscope's file, with its optics
      python_name: phidecon._napari.reader:get_reader
  widgets:
    - command: phidecon.restore
      display_name: Restore
  readers:
    - command: phidecon.read
      accepts_directories: true
      filename_patterns: ["*.nd2", "*.czi", "*.lif", "*.lsm", "*.dv", "*.mrc", "*.ims", "*.zarr", "*.ome.tif", "*.fits"]
