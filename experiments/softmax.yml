# Softmax regression with an intercept and a test set, on digits and on news20's twenty groups.
dataset:
  - bundled[name=digits]
  - libsvm[name=news20]
objective:
  - erm[loss=softmax,fit_intercept=True,test_size=0.2]
solver:
  - sagd
  - saga
  - svrg[step_scale=[1,4]]
  - fista
  - sagd-practical
  - sklearn[solver=[saga,newton-cg]]
timeout: 10
n-repetitions: 3
output: softmax
