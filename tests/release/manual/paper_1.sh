fes2 paper --figure 1,S2 --out results/paper
