# Two half-centre oscillators, as the inhibition between them grows.
studies:
  four_cell:
    circuit: four_cell
    parameters:
      across: {from: 0.2, to: 1, points: 5}
    analyses: [basins, reduction, floquet, diffusion]
    basins: {grid: 12}   # 144 sampled starts
    diffusion: {periods: 4000}
