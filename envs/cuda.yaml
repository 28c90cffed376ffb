# conda env create -f envs/cuda.yaml, then `pip install --no-deps -e .` in the checkout.
# Linux with an NVIDIA driver only. Without conda: pip install -r envs/requirements.lock -r envs/cuda.txt
name: polyrhythm
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - -r requirements.lock
      - -r cuda.txt
