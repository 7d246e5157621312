fes2 sweep --vary shell_conductivity=1e-8:1e-6:3:log --rate C/10,C/20 --out results/sweep
