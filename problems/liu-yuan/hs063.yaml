description: A concave quadratic on the circle where a plane cuts a sphere.
source: Hock and Schittkowski (1981), problem 63; Table 2 of Liu and Yuan (2000)
variables:
  x[1..3]: {start: 2, lower: 0}
minimize: 1000 - x[1]^2 - 2*x[2]^2 - x[3]^2 - x[1]*x[2] - x[1]*x[3]
constraints:
  plane: 8*x[1] + 14*x[2] + 7*x[3] == 56
  sphere: x[1]^2 + x[2]^2 + x[3]^2 == 25
expect: {status: optimal, objective: 961.7151721}
