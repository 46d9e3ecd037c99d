description: Sahba's problem, on which plain SQP can meet inconsistent linearised constraints.
source: Liu and Yuan (2000), (6.4)-(6.9) and Table 1
variables:
  x1: {start: 0, lower: -pi}
  x2: {start: 5, lower: -pi/2}
minimize: x1*x2
constraints:
  sine: sin(x1) <= 0
  cosine: cos(x1) >= 0
  disc: x1^2 + x2^2 <= pi/2
expect: {status: optimal, objective: -0.7853981634}  # -pi/4, at (-1, 1) sqrt(pi)/2
