# 2-theta bursters, whose duty cycle is set by beta.
studies:
  theta2:
    circuit: theta2
    parameters:
      beta: {from: -0.1, to: 0.1, points: 9}
      g: 0.01
    analyses: [cell, basins, reduction, floquet]
    basins: {grid: 16}
