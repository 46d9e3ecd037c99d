description: >
  Powell's problem, where a full step from the circle raises both the objective and the violation. The
  paper's other starts, for --set, are (0.1, 0) and (50, 50); it runs each with --option b0=1 and b0=20.
source: Papadakis and Papalambros (1989), Section 5 and Table 2, after Powell (1982)
variables: {x1: 0.8, x2: 0.6}
minimize: 10*(x1^2 + x2^2 - 1) - x1
constraints:
  circle: x1^2 + x2^2 == 1
expect: {status: optimal, objective: -1, x: {x1: 1, x2: 0}, tol: 1e-5}
