# Three FitzHugh-Nagumo cells that inhibit each other, from Schwabedal, Knapper and Shilnikov,
# "Qualitative and Quantitative Stability Analysis of Penta-rhythmic Circuits".
size: 3
parameters: {I: 0.41, eps: 0.15, g: 0.002, E: -1.5}
cell:
  equations:                        # time derivatives; `input` is the summed synaptic current
    V: V - V^3 + I - x + input
    x: eps * (1 / (1 + exp(-10*V)) - x)
  start: {V: 0, x: 0}               # any state that reaches the cell's cycle
  onset: {variable: V, threshold: 0}
synapses:
  inhibition:
    current: g * (E - V_post) / (1 + exp(-100 * V_pre))
    weights: [[0, 1, 1], [1, 0, 1], [1, 1, 0]]   # row: receiver, column: sender
