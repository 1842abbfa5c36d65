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
    - id: phidecon.write
      title: Save with the voxel size and the optics
      python_name: phidecon._napari.writer:write_layers
  writers:
    - command: phidecon.write
      display_name: TIFF with its voxel size and optics
      layer_types: ["image+"]
      filename_extensions: [".tif"]
  widgets:
    - command: phidecon.restore
      display_name: Restore
  readers:
    - command: phidecon.read
      accepts_directories: true
      filename_patterns:
        ["*.nd2", "*.czi", "*.lif", "*.lsm", "*.dv", "*.mrc", "*.ims", "*.zarr", "*.tif", "*.tiff", "*.fits", "*.fit",
         "*.fits.gz"]
