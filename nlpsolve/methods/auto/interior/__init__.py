"""A primal-dual interior-point method with a filter line search, on sparse matrices.

It follows Wächter and Biegler (2006), "On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming", whose equation numbers are cited as WB (n).
"""
