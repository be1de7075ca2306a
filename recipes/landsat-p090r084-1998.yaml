# New South Wales on 8 March 1998: a Landsat 5 Collection 2 Level-2 scene, thinned to 60 x 60 pixels.
# For your own scenes, point `path` at the folder that holds their tars, or their unpacked files.
name: landsat-p090r084-1998
inputs:
  reflectance: {path: ../../shared/data/landsat/c2-l2}
  land_cover: {path: ../../shared/data/MCD12C1.*.tif}
products:
  landsat: {}
output: {path: ../out/landsat-p090r084-1998.zarr}
