fes2 design --estimate solid_diffusivity,intercalation_rate_constant --out results/score \
    --score C/10 --score "2 x (Discharge at C/3 for 60 s; Rest for 10 minutes)" --baseline C/10 --no-plots
