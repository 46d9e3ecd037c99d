description: >-
  Colville's third problem, a process model with three quadratic responses held within ranges.
  The paper's other start is --set "x=[78.62, 33.44, 31.07, 44.18, 35.22]".
source: Hock and Schittkowski (1981), problem 83; Table 1 of Coleman and Conn (1982)
variables:
  x[1..5]:
    start: [78, 33, 27, 27, 27]
    lower: [78, 33, 27, 27, 27]
    upper: [102, 45, 45, 45, 45]
define:
  u: 85.334407 + 0.0056858*x[2]*x[5] + 0.0006262*x[1]*x[4] - 0.0022053*x[3]*x[5]
  v: 80.51249 + 0.0071317*x[2]*x[5] + 0.0029955*x[1]*x[2] + 0.0021813*x[3]^2
  w: 9.300961 + 0.0047026*x[3]*x[5] + 0.0012547*x[1]*x[3] + 0.0019085*x[3]*x[4]
minimize: 5.3578547*x[3]^2 + 0.8356891*x[1]*x[5] + 37.293239*x[1] - 40792.141
constraints:
  u_range: 0 <= u <= 92
  v_range: 90 <= v <= 110
  w_range: 20 <= w <= 25
solver: {method: coleman-conn}
expect: {status: optimal, objective: -30665.53867}
