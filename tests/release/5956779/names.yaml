# The names that commit 5956779 released, beyond those of ../names.yaml. The datasets in saved/ hold the
# names of the variables, and their summary.csv those of the columns.
api:
  run: >-
    analysis, circuit='fitzhugh_nagumo', parameters=None, *, integration=None, onsets=None,
    parameter_set=None, forcing=None, device='auto', **settings
  load_circuit: "circuit='fitzhugh_nagumo', onsets=(), threshold=0.0, *, parameter_set=None"

returned:
  circuit: [warnings, notes, total, relays, names, kinds, rhythms, parts, firsts, cell_names]
  network: [resets, drive, lead_in]
  reset: [test, direction, values, place]
  rhythm: [label, cells, lags, within, images]

commands:
  check --help: "--parameter-set"
  check 5956779/forced.ode --onsets v1,v2 --parameter-set weak: "amp=0.05"
  init 5956779/forced.ode --onsets v1,v2 --parameter-set weak --output other.yaml: Wrote other.yaml
  --job-log --list-rules: bifurcation_curves
make: [oldest]

targets:
  - published
  - results/published/claims.md
  - results/published/figures/depression.pdf
  - results/published/figures/hindmarsh_rose.pdf
  - results/published/figures/quadruped.pdf
  - results/published/figures/rebound.png
  - results/published/figures/sherman_rinzel.png
  - results/studies/later_keys/robustness.nc
  - results/studies/later_keys/robustness.png
  - results/studies/later_keys/rhythms.png
  - results/studies/later_keys/summary.csv
  - results/studies/later_keys/summary.md
figures: [fig14_lifetimes]

config:
  published: {another: {circuit: leech}}
  studies:
    forced:
      circuit: 5956779/forced.ode
      onsets: {variables: [v1, v2], threshold: auto}
      parameter_set: weak
      forcing: {period: beat}
    later_keys:
      parameters: {I: [0.4, 0.5], g: [0.01, 0.02]}
      analyses: [basins, floquet, bifurcations, diffusion, robustness]
      integration: {method: rk4}
      basins: {work: 2}
      floquet: {work: 100000}
      bifurcations: {work: 100000}
      diffusion: {rare: true, effort: 2}
      robustness:
        {sigma: 0.01, variable: x, cycles: null, effort: 1, largest: 2, phases: 48, sizes: 16, grid: 40, seed: 1,
         work: 1}

resets:   # a circuit with every key of them
  size: 2
  cell:
    equations: {V: 1.3 - V + input}
    reset: [{when: V >= 1, set: {V: 0}}]
    onset: {variable: V, threshold: auto}
  synapses:
    fast: {equations: {s: -s}, reset: {set: {s: s + 1}}, current: s}
    slow: {equations: {u: -u}, reset: {when: V_pre >= 0.5, set: {u: u + 1}}, current: u}

built_in:
  depression:
    [2, [v, w, d, s], {g: 0.5, rise: 0.0001}]
  hindmarsh_rose:
    [2, [x, y, z], {I: 2.0, g: 0.1, r: 0.006}]
  quadruped:
    [4, [V, h], {alpha: 0.5, V0V: 1.0, V0D: 1.0}]
  rebound:
    [2, [V, h], {gp: 0.3, gL: 0.1, gs: 0.3, phi: 3.0, theta: -44.0}]
  rebound_slow:
    [2, [V, h, s], {gp: 0.5, gL: 0.05, gs: 0.2, phi: 2.0, theta: -35.0, decay: 0.005}]
  sherman_rinzel:
    [2, [V, n, S], {gc: 0.06, lam: 0.9}]

labels:
  attractors: [subthreshold]
  methods: [direct, splitting, extrapolated, none]
  integrators: [rk4, dormand_prince, rosenbrock, lsoda]
  statuses:
    - 'does not settle on a cycle: it is chaotic, quasiperiodic, or very slow to settle'
    - a cell repeats only after several onsets, so a lag does not fix its phase; use basins
    - integrated by LSODA, which takes no noise; install a C compiler, or set another integration.method
    - 'a reset fires for ever ({place}): its new state meets its condition again, at once or ever sooner'
    - '{cell} is reset ({place}) below its onset threshold {threshold:g}, so it has no spikes; lower the threshold,
      or set onsets.threshold: auto'
    - 'from some starts a reset fires for ever: its new state meets a reset''s condition again'
    - some starts had not settled at the end of their cycles; raise basins.cycles
    - some starts had not settled at the end of the work allowed; raise basins.work
    - some orbits neither attract nor repel, as those of uncoupled cells; strengthen the coupling
    - a run blew up or stalled, and its trace ends there
    - the averages over the cycle did not converge, so the equilibria are rough; use basins
    - there are more equilibria than the search found
    - there are more fixed points than the search found
    - no one gap sets the bursts apart, so some onsets are wrong; lower the noise, or the threshold
    - the runs keep to different ratios of onsets, so D measures their drifting apart
    - the estimate of rare switching did not converge; raise the effort
    - noise leads to a state that is no known attractor, or blows up; try more starts
    - 'the estimate of D did not converge: it hangs on a switch that was not seen; raise the effort'
    - too few switches to count, and no locked rhythm lasts long enough to estimate them; raise periods
    - no noise that was tried leads to another attractor, or to a slip
    - the fractions are those of a part of the starts; raise basins.work to run all
    - '{cell} oscillates in [{low:.4g}, {high:.4g}] and does not cross its threshold {threshold:.4g}; set
      onsets.threshold: auto'
    - ok; bursters have many fixed points, and a pair that is missed leaves index_sum at 0
    - ok; where three or more cells are reset together, stability depends on their order, and the mean is
      given; basins decides
    - stiff, and integrated by SciPy's LSODA, which is slow; with a C compiler it runs in the kernel
    - ok; no pulse up to robustness.largest switches it
    - ok; smaller pulses switch it too, but only in slivers of phase and size; see pulse_bound
    - ok; after some smaller pulses a run blew up or did not settle
    - ok; the smallest pulse leads to a saddle or into chaos, so chance decides its target
    - an attractor never repeats, so no phase fixes its state and it gets no pulses
    - a pulse would change a conserved quantity, and so the model
    - the work ran out before the smallest pulse was found; raise robustness.work
