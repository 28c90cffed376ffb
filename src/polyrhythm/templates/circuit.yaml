# A circuit: one kind of cell, and the synapses between its copies.
size: 3                             # number of cells

# Every name here can be swept by a study.
parameters: {I: 0.41, eps: 0.15, g: 0.02, E: -1.5, gap: 0, detuning: 0}

cell:
  equations:                        # time derivatives; `input` is the summed synaptic current
    V: V - V^3 + I - x + input
    x: eps * (sigmoid(10 * V) - x)  # sigmoid(u) is 1 / (1 + exp(-u))
  start: {V: 0, x: 0}               # any state that reaches the cell's cycle
  onset: {variable: V, threshold: 0}   # a cycle begins when V rises through 0

synapses:
  inhibition:                       # _pre is the sender, _post the receiver
    current: g * (E - V_post) * sigmoid(100 * V_pre)
    weights: [[0, 1, 1], [1, 0, 1], [1, 1, 0]]   # row: receiver, column: sender
  gap_junction:                     # between cells 1 and 2, and off while gap is 0
    current: gap * (V_pre - V_post)
    weights: [[0, 1, 0], [1, 0, 0], [0, 0, 0]]

per_cell:                           # how the cells differ
  I: [I, I, I + detuning]
