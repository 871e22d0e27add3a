1 2 # benchmarks, with F at MSY
0.4 0.4 # targets of SPR and biomass
0 0 0 0 0 0 0 0 0 0 # every benchmark uses the last year
1 # relative F is from those years
-1 # no forecast
