# All-electric orbit raising from a transfer orbit, over more than 100 revolutions, with no thrust in the Earth's shadow.
central_body: earth
frame: equatorial
spacecraft: {mass: 1500 kg}
engine: {type: csi, thrust: 0.45 N, isp: 2000 s}
departure:
  epoch: 2028-03-20
  elements: {a: 24400 km, e: 0.72, i: 7 deg, raan: 20 deg, argp: 0 deg, true_anomaly: 180 deg}
arrival:
  orbit: {a: 42165 km, e: 0, i: 0 deg}
perturbations: {j2: true, eclipses: true}
objective: time
expect:
  time_of_flight: {min: 82.9 d, max: 82.96 d}
