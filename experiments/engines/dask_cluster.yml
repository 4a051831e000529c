# Joins a running scheduler: put its address here. Start workers with --nthreads 1.
backend: dask
dask_address: tcp://127.0.0.1:8786
