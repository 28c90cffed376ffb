# The paper's circuit across the release side, where the pacemakers lose their stability.
studies:
  fitzhugh_nagumo:
    parameters:
      I: {from: 0.42, to: 0.5, points: 9}
      g: [0.01, 0.02, 0.03]
      eps: 0.17
    analyses: [cell, basins, reduction, floquet, bifurcations, diffusion]
    basins: {grid: 20}
    diffusion: {sigma: 0.02, periods: 4000}
