# Passes to 1e-10 against tau, with q* kept. tau is tau* times the scale, rounded.
dataset:
  - simulated:
      n_samples: [1000, 10000]
      n_features: [10, 100, 1000]
solver:
  - saga
  - sagd:
      tau_scale: [0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 8]
n-repetitions: 5
output: tau_sweep
