"""The engine of `coleman-conn` and `mahdavi-bartels`, which minimise psi = mu f + the l1 violation.

CC stands for Coleman and Conn (1982), and MB for Mahdavi-Amiri and Bartels (1987). The scaling is MB's:
CC's penalty function, gradients and multipliers are those here divided by mu.

`loop` holds the algorithms, `face` what is known at one point, `tolerances` the choice of active set, `steps`
the three kinds of step, `search` their line search, `stopping` when the work for one mu ends, and `hessians`
the estimates of curvature, in which the two methods differ.
"""
