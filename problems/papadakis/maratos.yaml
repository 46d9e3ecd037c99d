description: >
  Maratos' problem, the point of a circle nearest to the origin. The paper's other starts, for --set,
  are (1.002, 0.1), (0.99999, 0.2) and (0, sqrt(3)); it runs each with --option b0=1 and b0=2.
source: Papadakis and Papalambros (1989), Section 5 and Table 1, after Maratos (1978)
variables: {x1: 0.985, x2: 0.2}
minimize: x1^2 + x2^2
constraints:
  circle: (x1 + 1)^2 + x2^2 == 4
expect: {status: optimal, objective: 1, x: {x1: 1, x2: 0}, tol: 1e-5}
