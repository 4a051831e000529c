# SAGA against SAGD at tau*/2, tau* and 2 tau*, on Gaussian data with lmbd = 1/n.
dataset:
  - simulated:
      n_samples: [1000, 10000]
      n_features: [10, 100, 1000]
solver:
  - saga
  - sagd:
      tau_scale: [0.5, 1, 2]
n-repetitions: 5
output: synthetic
