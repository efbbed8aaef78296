spacecraft:
  mass: 1000 kg
  # dry_mass: 700 kg          # no solution may end lighter

engine:
  type: csi                   # constant Isp; or vivt, polynomial, table, acceleration
  thrust: 0.3 N
  isp: 3000 s
# For a real thruster, write `engine: {model: next-c}` in place of this block, and use `power` below.

departure:
  body: earth                 # see `lt bodies`; or state, elements, equinoctial, orbit
  epoch: 2028-10-15           # or a window: {min: 2028-09-01, max: 2028-12-01}
  # v_infinity: {max: 1 km/s} # or a `launcher`, such as falcon-9-asds, with `objective: mass` and no `spacecraft`

arrival:
  body: mars

time_of_flight: 400 d         # or free: {min: 300 d, max: 500 d}
objective: fuel               # or energy; or time, with no fixed time_of_flight

# Each of these works as it stands: remove the `#`.
# power: {source: solar, nominal: 12 kW, max: 7 kW}
# duty_cycle: {period: 7 d, thrust: 6.5 d}
# coasts: [{start: 0 d, end: 15 d}]
# perturbations: {third_bodies: [jupiter]}

# For flybys and stops on the way, add a list such as `via: [{body: venus, event: flyby}]`.
