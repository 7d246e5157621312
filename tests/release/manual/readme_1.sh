fes2 read data/simulated_C5.csv --steps  # which columns, units, sign and steps it finds
fes2 cell --out my_cell.toml             # edit this: thickness, area, porosity, particles
fes2 fit data/simulated_C5.csv data/simulated_C10.csv --cell my_cell.toml \
    --estimate shell_conductivity,solid_diffusivity --out results/mine
fes2 simulate --cell results/mine/cell.toml --rate C/8 --out results/predicted
