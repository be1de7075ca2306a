# Leaves and wood by Hall's linear split, which the TriLay paper compares itself with.
name: h17v03-2012-hall
region: {tiles: [h17v03]}
period: {start: 2012-01-01, end: 2012-12-31}
inputs:
  lai: {product: MCD15A2, path: ../../shared/data/h17v03-2012/MCD15A2}
  land_cover: {path: ../../shared/data/h17v03-2012/land_cover.tif}
  clumping: {path: ../../shared/data/h17v03-2012/clumping.tif, scale: 0.01}
products:
  trilay:
    split: hall
    variables: [fapar_green_black_sky, fapar_woody_black_sky, fapar_canopy_black_sky, lai, wai]
output: {path: ../out/h17v03-2012-hall.zarr}
