# M, R0, recruitment, selectivity and catchability are estimated. The rest is fixed at the truth.
# A parameter's line is: lowest, highest, start, prior mean, sd and type, phase, and seven options for time.
0 1 1 # no table of weight at age; one growth pattern; one platoon
4 1 1 0 # recruits settle in one place
1 1 1 0 # in month 1, at age 0
0 # no blocks
1 0 0 0 0 0 # options for time-varying parameters
0 # one M at all ages
1 0 15 -998 0 # von Bertalanffy, with lengths at ages 0 and 15, and no growth in the plus group
0 0 # no added sd; the CV is a line in length
1 1 1 # maturity is logistic in length, from age 1; eggs follow weight
0 2 # no sex change; males are offsets from females
0.05 1 0.2 0 99 0 3 0 0 0 0 0 0 0 # M
16 40 22 0 99 0 -1 0 0 0 0 0 0 0 # length at age 0
50 150 98 0 99 0 -1 0 0 0 0 0 0 0 # length at age 15
0.05 1 0.25 0 99 0 -1 0 0 0 0 0 0 0 # k
0.01 0.5 0.1 0 99 0 -1 0 0 0 0 0 0 0 # CV of the young
0.01 0.5 0.1 0 99 0 -1 0 0 0 0 0 0 0 # CV of the old
0 1 1e-05 0 99 0 -1 0 0 0 0 0 0 0 # weight coefficient
2 4 3 0 99 0 -1 0 0 0 0 0 0 0 # weight exponent
20 100 60 0 99 0 -1 0 0 0 0 0 0 0 # length at 50% maturity
-3 0 -0.1963 0 99 0 -1 0 0 0 0 0 0 0 # slope of maturity
0 3 1 0 99 0 -1 0 0 0 0 0 0 0 # eggs per kg
-3 3 0 0 99 0 -1 0 0 0 0 0 0 0 # its slope
-3 3 0 0 99 0 -1 0 0 0 0 0 0 0 # male M
-3 3 0 0 99 0 -1 0 0 0 0 0 0 0 # male length at age 0
-3 3 0 0 99 0 -1 0 0 0 0 0 0 0 # male length at age 15
-3 3 0 0 99 0 -1 0 0 0 0 0 0 0 # male k
-3 3 0 0 99 0 -1 0 0 0 0 0 0 0 # male CV of the young
-3 3 0 0 99 0 -1 0 0 0 0 0 0 0 # male CV of the old
0 1 1e-05 0 99 0 -1 0 0 0 0 0 0 0 # male weight coefficient
2 4 3 0 99 0 -1 0 0 0 0 0 0 0 # male weight exponent
0.1 10 1 0 99 0 -1 0 0 0 0 0 0 0 # growth of a cohort
0.01 0.99 0.5 0 99 0 -1 0 0 0 0 0 0 0 # share of recruits that is female
0 0 0 0 0 0 0 0 0 0 # no seasonal effects
3 0 0 # Beverton-Holt
4 15 9 0 99 0 1 0 0 0 0 0 0 0 # log R0
0.2 1 0.8 0 99 0 -1 0 0 0 0 0 0 0 # steepness
0 2 0.4 0 99 0 -1 0 0 0 0 0 0 0 # sd of recruitment
-5 5 0 0 99 0 -1 0 0 0 0 0 0 0 # regime
0 0 0 0 99 0 -1 0 0 0 0 0 0 0 # autocorrelation
2 1 30 2 # a free deviation in each year, from phase 2
0 # no advanced options
0.1 -1 # no rough F to aim at
3 2.9 5 # F is solved from the catch, up to 2.9, in five rounds
1 1 0 0 0 1 # the index has a simple catchability, which takes its best value
-9999 0 0 0 0 0
-30 5 -8 0 99 0 -1 0 0 0 0 0 0 0 # log catchability
1 0 0 0 # logistic by length
0 0 0 0 # nothing by age
20 100 45 0 99 0 2 0 0 0 0 0 0 0 # length at 50% selectivity
1 60 20 0 99 0 3 0 0 0 0 0 0 0 # from there to 95%
0 0 # no two-dimensional selectivity; no tags
-9999 1 0 # no adjustments of variance
1 1 # phases of the weights; include log sd in the likelihood
-9999 1 1 1 1 # every weight is 1
0 # no more standard errors
999
