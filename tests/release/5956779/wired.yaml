# A half-centre of unlike cells, which inhibit each other through relay cells.
parameters: {I: 0.45, g: 0.1, detuning: 0.002}
types:
  centre:
    parameters: {eps: 0.17}
    equations:
      V: V - V^3 + I - x + input
      x: eps * (sigmoid(10 * V) - x)
    start: {V: 0.5, x: 0.1}
    onset: {variable: V, threshold: 0}
  relay:
    equations: {V: -1 - V + input}
groups:
  side: [left, right]
  across: {members: [right, left], ring: true}
cells:
  left.centre: centre
  right.centre: {type: centre, parameters: {I: I + detuning}, start: {V: -1}}
  side.relay: relay
synapses:
  excitation:
    current: sigmoid(20 * V_pre)
    links: [[side.centre, side.relay, 2]]
  inhibition:
    current: g * sigmoid(20 * V_pre) * (-1.5 - V_post)
    links: [[side.relay, across.centre]]
rhythms:
  alternation: {lags: {right.centre: 0.5}, within: 0.1, images: true}
