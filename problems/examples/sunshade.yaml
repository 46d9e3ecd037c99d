description: A stretched sheet sags under its weight onto a flat floor, on a grid of N cells.
parameters:
  N: 2500
  side: floor(sqrt(N))
  h: 1/side
  weight: 2
variables:
  z[0..side, 0..side]: {start: 0, lower: -0.08}
define:
  slope_squared[i in 1..side, j in 1..side]: ((z[i, j] - z[i-1, j])**2 + (z[i, j] - z[i, j-1])**2)/h**2
minimize: h**2*sum(sqrt(1 + slope_squared[i, j]) + weight*z[i, j] for i in 1..side, j in 1..side)
constraints:
  ends: z[i, j*side] == 0 for i in 0..side, j in 0..1
  sides: z[i*side, j] == 0 for i in 0..1, j in 1..side-1
