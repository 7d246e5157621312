fes2 fit data/simulated_C10.csv --estimate shell_conductivity,solid_diffusivity --mesh 4,8 \
    --starts 3 --profile --bootstrap 5 --seed 1 --workers 1 --out results/checked
