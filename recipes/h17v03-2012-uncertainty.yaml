# Summer FAPAR with its standard uncertainty, from MODIS's LaiStdDev and from the inputs below.
name: h17v03-2012-uncertainty
region: {tiles: [h17v03]}
period: {start: 2012-06-01, end: 2012-08-31}
inputs:
  lai: {product: MCD15A2, path: ../../shared/data/h17v03-2012/MCD15A2}
  land_cover: {path: ../../shared/data/h17v03-2012/land_cover.tif}
  clumping: {path: ../../shared/data/h17v03-2012/clumping.tif, scale: 0.01}
products:
  trilay:
    variables: [fapar_green_black_sky, fapar_green_black_sky_uncertainty, wai, wai_uncertainty]
    clumping_uncertainty: 0.1
    soil_albedo_uncertainty: 0.05
  glass:
    variables: [fapar_glass_total, fapar_glass_total_uncertainty]
    clumping_uncertainty: 0.1
output: {path: ../out/h17v03-2012-uncertainty.zarr}
