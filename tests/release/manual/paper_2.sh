fes2 paper --figure 1 --measured data/simulated_C5.csv --out results/overlaid
