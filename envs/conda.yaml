# The dependencies of pyproject.toml, and a C compiler. docs/clusters.md says how to use it, and how to add AUTO.
name: polyrhythm
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.14
  - c-compiler
  - contourpy>=1.2.1
  - matplotlib-base>=3.9
  - netcdf4>=1.7.2
  - numpy>=2.4.5
  - pillow>=10
  - psutil>=5.9.4
  - pydantic>=2.11
  - pyyaml>=6.0.3
  - scipy>=1.15
  - sympy>=1.13
  - xarray>=2026.9
  - pip
  # conda-forge has no Snakemake. JAX comes from pip too, so that envs/cuda.txt can extend it.
  - pip:
      - jax>=0.10.2,<0.11
      - snakemake>=9.20,<10
      - snakemake-executor-plugin-slurm>=2.8
      - snakemake-interface-executor-plugins>=9.4
      - snakemake-interface-logger-plugins>=2.1
