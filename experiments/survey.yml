# Every method, tuned on one grid, and the peers, on easy and hard real problems: docs/survey.md.
dataset:
  - libsvm[name=[australian,mushrooms,a9a]]
objective:
  - erm[reg=[1,0.01]]
  - erm[normalize=False]
solver:
  - sagd: &grid
      step_scale: [0.5, 1, 2, 4, 8]
  - saga: *grid
  - minibatch-saga: *grid
  - sag: *grid
  - svrg: *grid
  - l-svrg: *grid
  - sarah: *grid
  - point-saga: *grid
  - l-katyusha: *grid
  - sgd: *grid
  - gd: *grid
  # It sets its own step.
  - sagd-practical
  - sklearn[solver=[saga,lbfgs,newton-cholesky,lsqr,cholesky]]
  - sdca
  - cyanure[solver=[auto,catalyst-miso,qning-miso]]
  - snapml
timeout: 3
output: survey
