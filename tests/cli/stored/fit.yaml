description: The problem behind the stored results, which every later release must go on reading.
data: points.csv
parameters: {weight: 1}
variables: {a: 0, b: 0}
residuals:
  - weight*(y[i] - a - b*t[i]) for i in 1..len(t)
