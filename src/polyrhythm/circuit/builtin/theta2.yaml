# Three 2-theta bursters: one angle per cell, slow in both its active and its quiet half.
size: 3
parameters: {omega: 1.15, beta: 0.07, g: 0.003}
cell:
  equations:
    theta: omega - beta * cos(theta) - cos(2 * theta) + input
  angles: [theta]
  onset: {variable: theta, threshold: 1.5707963267948966}
synapses:
  inhibition:
    current: -g * sigmoid(-10 * cos(theta_pre)) * (1 - 2 * sigmoid(-10 * sin(theta_post)))
