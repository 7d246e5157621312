fes2 fit data/simulated_C5.csv data/simulated_C10.csv --estimate shell_conductivity,solid_diffusivity \
    --set shell_conductivity=3e-7 --hold-out data/simulated_C20.csv --out results/fit
