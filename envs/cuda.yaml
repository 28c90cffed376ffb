# For Linux with an NVIDIA driver. docs/clusters.md says how to use it.
name: polyrhythm-cuda
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.14
  - c-compiler
  - pip
  - pip:
      - -r requirements.lock
      - -r cuda.txt
