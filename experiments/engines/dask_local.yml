# Starts two dask workers on this machine.
backend: dask
n_jobs: 2
dask_threads_per_worker: 1
dask_dashboard_address: null
