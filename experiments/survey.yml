# Every method, tuned on a grid, and the peers, on easy and hard problems: docs/survey.md.
dataset:
  - libsvm[name=[australian,a9a]]
  - simulated[n_samples=2000,n_features=20000,density=0.001]
objective:
  - erm[reg=[1,0.01]]
  - erm[loss=logistic,normalize=False]
  - erm[loss=logistic,penalty=l1,strength_ratio=0.01]
  - erm[loss=sigmoid]
solver:
  - sagd: &grid
      step_scale: [0.5, 1, 2, 4, 8, 16]
  - saga: *grid
  - minibatch-saga: *grid
  - l-katyusha: *grid
  # These have cautious steps of their own, and the next have bold ones.
  - svrg: &high
      step_scale: [1, 2, 4, 8, 16, 32, 64]
  - l-svrg: *high
  - page: *high
  - sag: &low
      step_scale: [0.125, 0.25, 0.5, 1, 2, 4, 8]
  - sarah: *low
  - point-saga: *low
  - gd: &few
      step_scale: [0.5, 1, 2, 4, 8]
  - fista: *few
  - sgd:
      step_scale: [0.03, 0.125, 0.5, 2]
  - adam:
      step_scale: [0.1, 1, 10, 100]
  - adagrad: &wide
      step_scale: [0.01, 0.1, 1, 10]
  - sps: *wide
  # It sets its own step.
  - sagd-practical
  - sklearn[solver=[saga,lbfgs,newton-cholesky,lsqr,cholesky]]
  - sdca
  - cyanure[solver=[auto,qning-miso]]
  - snapml
  - liblinear
  - lbfgs
  - glum
  - skglm
  - celer
  - glmnet
  - adelie
timeout: 1
output: survey
