fes2 read data/simulated_C5.csv
fes2 read data/simulated_C5.csv --steps
