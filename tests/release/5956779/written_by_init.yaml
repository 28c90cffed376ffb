# Run with: polyrhythm --configfile written_by_init.yaml
# After an edit, see what is understood with: polyrhythm check written_by_init.yaml
studies:
  two_cells:                            # its results go to results/studies/two_cells/
    circuit: two_cells.ode              # relative to the folder that you run in

    # In a short run:
    #   v1, threshold 0: swings from -1.06 to 1.06, a spike every 42.52
    #   v2, threshold 0: swings from -1.06 to 1.06, a spike every 42.52
    onsets:
      variables: [v1, v2]               # one per cell; lags are behind the first
      threshold: 0                      # a spike is a rise through this; auto finds one at each point

    # The file's parameters: I=0.5, g=0.03.
    # To change or sweep them, take the # off the lines below. The grid is their product.
    # parameters:
    #   I: {from: 0.4, to: 0.6, points: 5}
    #   g: [0.024, 0.036]

    analyses: [basins]
    basins: {grid: 16}                  # 256 starts a point; more find smaller basins
    # You can add these to `analyses`; config/README.md has their settings.
    #   floquet       the stability of each rhythm; needs AUTO-07p
    #   bifurcations  where rhythms appear and vanish; needs AUTO-07p and a sweep
    #   diffusion     how fast noise shuffles the phases
    #   traces        voltages against time, with or without noise
    #   robustness    the noise and the pulse that each rhythm withstands
