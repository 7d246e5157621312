fes2 cell lifes2-aa --out cell/cell.toml
fes2 simulate --step "Discharge at C/5 for 10 minutes" --step "Rest for 5 minutes" --mesh 3,4 --period 60 \
    --noise 0.003 --out simulate --no-plots
fes2 fit simulate/timeseries.csv --estimate solid_diffusivity --mesh 3,4 --starts 2 --profile --bootstrap 3 \
    --workers 1 --out fit --no-plots
fes2 sweep --vary thickness=20e-6,30e-6 --rate C/5 --mesh 3,4 --workers 1 --out sweep --no-plots
fes2 design --estimate solid_diffusivity --runs 1 --hours 0.2 --max-steps 2 --starts 1 --baseline C/5 \
    --tolerance 0.01 --out design --no-plots
fes2 gitt tests/reference/gitt.csv --out gitt --no-plots
