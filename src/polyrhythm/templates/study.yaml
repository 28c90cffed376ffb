# Run with: polyrhythm --configfile study.yaml
studies:
  first:                            # its results go to results/studies/first/
    circuit: circuit.yaml           # or a built-in: fitzhugh_nagumo, leech, theta2, four_cell
    parameters:                     # the grid is their product; the rest keep the circuit's values
      I: {from: 0.4, to: 0.5, points: 6}
      g: [0.02, 0.04, 0.06]
    # Also: reduction, floquet, bifurcations, diffusion, return_map, traces
    analyses: [cell, basins]
    basins: {grid: 16}              # 16 x 16 starts at each point
