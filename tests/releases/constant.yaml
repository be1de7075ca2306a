# The recipe of the stores beside it. With constants for inputs, a rerun needs no other file.
name: constant
region: {bbox: [-85.02, 35.0, -85.0, 35.02]}
period: {start: 2016-12-18, end: 2017-01-09}
inputs:
  lai: {value: 3}
  land_cover: {value: 4}
  clumping: {value: 0.7}
products:
  trilay: {variables: [fapar_green_black_sky, wai]}
  glass: {variables: [fapar_glass_white_sky]}
output: {path: cube.zarr}
