data.ss
control.ss
0 0 1 0 0 0 # start from the control file; no display; a full report; no checkup, trace or cumulative report
0 0 0 # no priors on fixed parameters, no soft bounds, no new data files
10 0 1 0 # last phase; MCMC burn-in and thinning; jitter
-1 -1 0 # the years with standard errors: all, and no extra ones
1e-4 0 1 # convergence; retrospective year; youngest age in summary biomass
1 1 # depletion is relative to the unfished stock
4 3 0 # SPR is reported as 1 - SPR, and F as the sum of apical F, unscaled
0 0 1 # MCMC detail; tolerance of the age-length key; seed
1 # compatibility
3.30
