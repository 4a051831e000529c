# DecSPS against tuned rivals, after Orvieto, Lacoste-Julien and Loizou (arXiv:2205.04583).
dataset: libsvm[name=a9a]
objective: erm[loss=logistic,lmbd=0.01,normalize=False,budget=72,start=random,start_scale=0.1]
solver:
  - sps[variant=decreasing,step=10,tau=20]
  - sgd[schedule=sqrt,step=[0.1,0.5,1,5,10],tau=20]
  - adagrad[variant=norm,b0=0.1,step=[0.05,0.25,0.5,1,5],tau=20]
  - adam[amsgrad=True,beta1=0,beta2=0.99,schedule=sqrt,step=[0.001,0.01,0.1,0.5,1],tau=20]
n-repetitions: 5
output: decsps
html: false
display: false

benchmark:
  plot_configs:
    decsps:
      x: steps
      xlabel: iterations $k$
      curves:
        sps: DecSPS
        sgd: SGD, $\gamma_k = {step}/\sqrt{k+1}$
        adagrad: AdaGrad-Norm, $\eta = {step}$
        adam: AMSGrad, $\eta = {step}$
      width: 5.5
      panels:
        - {y: relative_gap, title: error}
        - {y: step, scale: loglog, ylabel: $\gamma_k$, title: step size}
