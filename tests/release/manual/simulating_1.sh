fes2 simulate --rate C/5 --no-plots --out results/c5
