# The speed-up from a second thread. Run it alone, without -j.
dataset:
  - simulated:
      n_samples: [100000]
      n_features: [100, 300]
solver:
  - saga
  - sagd:
      rule: [theory, practical]
      n_threads: [1, 2]
n-repetitions: 3
output: threads
