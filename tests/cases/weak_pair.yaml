# Right at g = 1e-6, and from 3e-7 to 4e-6: antiphase alone, or unresolved. Synchrony repels (reduction: +0.18).
size: 2
parameters: {I: 0.5, eps: 0.15, g: 0.05}
cell:
  equations:
    V: V - V^3 + I - x + input
    x: eps*(sigmoid(10*V) - x)
  onset: {variable: V}
synapses:
  inh:
    current: g*(-1.5 - V_post)*sigmoid(100*V_pre)
