description: A cable of N rigid links hangs between two level posts. It tends to a catenary as N grows.
parameters:
  N: 1000
  span: 2
  length: 2*sinh(1)  # so that the catenary is cosh(x) - cosh(1)
  link: length/N
variables:
  x[k in 0..N]: {start: span*k/N}
  y[k in 0..N]: {start: -2*k/N*(1 - k/N)}
minimize: link*sum((y[k-1] + y[k])/2 for k in 1..N)
constraints:
  rigid: ((x[k] - x[k-1])**2 + (y[k] - y[k-1])**2)/link**2 == 1 for k in 1..N
  left: x[0] == 0
  right: x[N] == span
  level: y[k*N] == 0 for k in 0..1
expect: {objective: 1 - sinh(2)/2, tol: 1e-5}
