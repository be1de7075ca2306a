# Total and daily FAPAR for Britain and Ireland: integrated for our models, and by regression for MODIS's FPAR.
name: h17v03-2012-daily
region: {tiles: [h17v03]}
period: {start: 2012-01-01, end: 2012-12-31}
inputs:
  lai: {product: MCD15A2, path: ../../shared/data/h17v03-2012/MCD15A2}
  land_cover: {path: ../../shared/data/h17v03-2012/land_cover.tif}
  clumping: {path: ../../shared/data/h17v03-2012/clumping.tif, scale: 0.01}
  aod: {value: 0.15}  # Or a raster; or give diffuse_fraction, which can include cloud.
products:
  trilay:
    variables: [fapar_green_black_sky, fapar_green_total, fapar_green_daily_black_sky, fapar_green_daily_total]
  glass:
    variables: [fapar_glass_daily_black_sky, fapar_glass_daily_total]
  daily: {}
output: {path: ../out/h17v03-2012-daily.zarr}
