# A network in an XPPAUT file. The path is relative to the working directory.
studies:
  xppaut:
    circuit: examples/three_cells.ode
    onsets: {variables: [v1, v2, v3], threshold: 0}
    parameters:
      I: [0.41, 0.5]
      g: 0.02
    analyses: [cell, basins, floquet, diffusion]
    basins: {grid: 12}   # 144 perturbed starts
    diffusion: {periods: 2000}
