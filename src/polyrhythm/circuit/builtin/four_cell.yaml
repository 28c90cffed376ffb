# Two half-centre oscillators, cells 1-2 and 3-4, with weaker inhibition across and a gap junction
# between cells 1 and 3 and between 2 and 4.
size: 4
parameters: {I: 0.45, eps: 0.17, g: 0.03, across: 0.5, gap: 0, E: -1.5}
cell:
  equations:
    V: V - V^3 + I - x + input
    x: eps * (sigmoid(10 * V) - x)
  onset: {variable: V, threshold: 0}
synapses:
  inhibition:
    current: g * (E - V_post) * sigmoid(100 * V_pre)
    weights:
      - [0, 1, across, across]
      - [1, 0, across, across]
      - [across, across, 0, 1]
      - [across, across, 1, 0]
  gap_junction:
    current: gap * (V_pre - V_post)
    weights: [[0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0]]
