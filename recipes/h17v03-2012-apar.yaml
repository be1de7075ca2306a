# Absorbed PAR in July, by both routes: from PAR at the ground, and from what is reflected to space.
# The constants only show the form. Replace each with your own rasters, as {path: ..., date_pattern: "%Y%j"}.
name: h17v03-2012-apar
region: {tiles: [h17v03]}
period: {start: 2012-07-01, end: 2012-07-31}
inputs:
  lai: {product: MCD15A2, path: ../../shared/data/h17v03-2012/MCD15A2}
  land_cover: {path: ../../shared/data/h17v03-2012/land_cover.tif}
  clumping: {path: ../../shared/data/h17v03-2012/clumping.tif, scale: 0.01}
  par: {value: 300}
  par_daily: {value: 100}
  diffuse_fraction: {value: 0.6}
  toa_albedo: {value: 0.25}
  ozone: {value: 330}
  aod: {value: 0.15}
  albedo: {value: 0.04}
products:
  trilay:
    variables: [apar_green_direct, apar_green_diffuse, apar_green_total, apar_green_daily]
    par_units: W/m2
  surface_apar:
    variables: [apar_surface, apar_surface_uncertainty, rpar, apar_green]
    reflected: toa_albedo
output: {path: ../out/h17v03-2012-apar.zarr}
