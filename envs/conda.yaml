# conda env create -f envs/conda.yaml, then `pip install --no-deps -e .` in the checkout.
# AUTO-07p is separate: see docs/continuation.md.
name: polyrhythm
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - -r requirements.lock
