device: cpu
studies:
  plane:
    parameters: {I: [0.43, 0.5], g: {from: 0.01, to: 0.02, points: 2}, eps: 0.17}
    analyses: [cell, basins, reduction, floquet, bifurcations, diffusion]
    cell: {phases: 32}
    basins: {grid: 6, work: 2}
    floquet: {rhythms: [wave, pacemaker]}
    bifurcations: {rhythms: [pacemaker], lines: 2, heteroclinic: false}
    diffusion: {sigma: 0.07, periods: 4000, seed: 3, rare: true}
  point:
    parameters: {I: 0.45, g: 0.03, eps: 0.17}
    analyses: [basins, return_map, traces, robustness]
    basins: {grid: 6}
    return_map: {grid: 3, cycles: 6}
    traces: {lags: [[0.3, 0.7]], cycles: 2}
    robustness: {sigma: 0.03, cycles: 100, effort: 0.25, phases: 8, sizes: 4, grid: 6}
  wired:
    circuit: wired.yaml
    parameters: {g: [0.05, 0.1]}
    basins: {grid: 6}
  forced:
    circuit: forced.ode
    onsets: {variables: [v1, v2], threshold: 0}
    parameter_set: weak
    forcing: {period: beat}
    integration: {method: auto}
    basins: {grid: 3}
