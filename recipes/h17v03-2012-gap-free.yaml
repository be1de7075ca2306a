# GLASS as its paper means it: no holes, and a smooth course. Only the main algorithm's LAI is
# trusted, which leaves midwinter empty; the smoother fills it, and `quality` flags each filled value.
name: h17v03-2012, gap-free
inputs:
  lai:
    product: MCD15A2
    path: ../../shared/data/h17v03-2012/MCD15A2
    quality: main
    gap_fill: whittaker
  land_cover: {path: ../../shared/data/h17v03-2012/land_cover.tif}
  clumping: {path: ../../shared/data/h17v03-2012/clumping.tif, scale: 0.01}
products:
  glass: {variables: [fapar_glass_black_sky, fapar_glass_white_sky, fapar_glass_total, lai]}
output: {path: ../out/h17v03-2012-gap-free.zarr}
