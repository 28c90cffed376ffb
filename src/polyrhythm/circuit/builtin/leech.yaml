# Three leech heart interneurons (the model of Wojcik, Clewley and Shilnikov), in volts and seconds.
size: 3
parameters: {shift: -0.021, g: 5e-4, E: -0.0625}
functions:
  sodium: 160 * sigmoid(150 * (V + 0.0305))^3 * h * (V - 0.045)
  potassium: 30 * m^2 * (V + 0.07)
  leak: 8 * (V + 0.046)
cell:
  equations:
    V: (-sodium - potassium - leak - 0.006 + input) / 0.5
    h: (sigmoid(-500 * (V + 0.0325)) - h) / 0.0405
    m: (sigmoid(83 * (V + 0.018 + shift)) - m) / 0.9
  start: {V: -0.045, h: 0.9, m: 0.2}
  onset: {variable: V, threshold: -0.04}
synapses:
  inhibition:
    current: g * (E - V_post) * sigmoid(1000 * (V_pre + 0.04))
