# Linux with an NVIDIA driver: `conda env create -f envs/cuda.yaml`, then `pip install --no-deps .`
name: polyrhythm-cuda
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - -r requirements.lock
      - -r cuda.txt
