description: The cubic that is nearest to t**4 on [-1, 1] in the worst case. Chebyshev showed the error to be 1/8.
parameters:
  N: 200
  t[k in 0..N]: cos(pi*k/N)
variables:
  a[0..3]: 0
minimize: max(abs(t[k]**4 - sum(a[p]*t[k]**p for p in 0..3)) for k in 0..N)
expect: {objective: 1/8, x: {"a[0]": -1/8, "a[2]": 1}}
