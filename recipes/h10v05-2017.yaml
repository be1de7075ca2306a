# The case of the TriLay paper (Chen et al. 2019): the south-eastern United States in 2017.
# Clumping is the map of He et al. (2012), which stores the index times 100.
name: h10v05-2017
region: {tiles: [h10v05]}
period: {start: 2017-01-01, end: 2017-12-31}
inputs:
  lai: {product: MCD15A2H, path: ../data/MCD15A2H}
  land_cover: {product: MCD12Q1, path: ../data/MCD12Q1}
  clumping: {path: ../data/clumping.tif, scale: 0.01}
  albedo: {product: MCD43A3, path: ../data/MCD43A3}
products:
  trilay: {}
  glass: {}
output: {path: ../out/h10v05-2017.zarr}
