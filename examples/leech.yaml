# Leech heart interneurons: as `shift` falls, bursts lengthen and pacemakers give way to waves.
studies:
  leech:
    circuit: leech
    parameters:
      shift: [-0.0225, -0.021, -0.01895]
      g: 5e-4
    analyses: [cell, basins]
    basins: {grid: 6}
