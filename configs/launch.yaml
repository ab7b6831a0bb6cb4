# How a sweep's jobs are launched. Each job writes its own files, so Hydra's logs are off.
defaults:
  - _self_
  - override hydra/launcher: joblib
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

job: null

hydra:
  output_subdir: null
  job:
    name: soda
    chdir: false
    env_set:
      OMP_NUM_THREADS: "1"
      OPENBLAS_NUM_THREADS: "1"
  sweep:
    subdir: .
