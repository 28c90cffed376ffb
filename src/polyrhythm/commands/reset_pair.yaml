# For `polyrhythm check-gpu`: two leaky integrate-and-fire cells that inhibit each other.
size: 2
parameters: {I: 1.3, g: -0.2, a: 4}
cell:
  equations: {V: I - V + input}
  reset: {when: V >= 1, set: {V: 0}}
  onset: {variable: V, threshold: auto}
synapses:
  alpha:
    equations: {s: a * (rise - s), rise: -a * rise}
    reset: {set: {rise: rise + a}}
    current: g * s
