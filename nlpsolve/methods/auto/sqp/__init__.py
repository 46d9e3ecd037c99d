"""Sequential quadratic programming with exact Hessians, a trust region and an exact penalty, on dense matrices.

It descends from Liu and Yuan (2000), whose equation numbers are cited as LY (n). Bounds and constraints are
handled alike, as *limits*: the n bounds, then the m rows.
"""
