central_body: earth

spacecraft:
  mass: 2000 kg

engine:
  type: csi                   # constant Isp
  thrust: 0.5 N
  isp: 1800 s

# An element that is left out of an orbit is free, and so is the place on it.
departure:
  epoch: 2028-03-21           # the date sets the season of eclipses
  orbit: {a: 24396 km, e: 0.7283, i: 6 deg, raan: 0 deg, argp: 180 deg}
  # In place of `a` and `e`, you may write `periapsis_altitude: 250 km, apoapsis_altitude: 35786 km`.

arrival:
  orbit: {a: 42164 km, e: 0, i: 0 deg}        # or a circle, as in {altitude: 1200 km, i: 53 deg}

objective: time               # or fuel, with a `time_of_flight`

perturbations:
  j2: true
  eclipses: true              # the engine is off in shadow

# For an orbit-averaged estimate within a second or so, remove the `#`.
# solver: {method: averaged}
