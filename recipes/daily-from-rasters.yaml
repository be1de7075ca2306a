# Daily FAPAR from any dated series of black-sky FAPAR rasters, on their own grid. No LAI is needed.
name: daily-from-rasters
region: {tiles: [h10v05]}
period: {start: 2017-01-01, end: 2017-12-31}
inputs:
  fapar: {path: ../data/fapar, date_pattern: "%Y%j", scale: 0.004, nodata: 255}
products:
  daily: {solar_time: "10:15"}
output: {path: ../out/daily-from-rasters.zarr}
