fes2 gitt tests/reference/gitt.csv --out results/gitt
fes2 simulate --cell results/gitt/cell.toml --rate C/10 --out results/from_gitt --no-plots
