spacecraft:
  mass: 3000 kg

engine:
  type: csi                   # constant Isp
  thrust: 0.5 N
  isp: 3000 s
# For a real thruster, write `engine: {model: next-c, count: 2}` in place of this block,
# and add its supply, as in `power: {source: solar, nominal: 20 kW}`.

departure:
  body: earth
  epoch: {min: 2031-01-01, max: 2031-07-01}   # lt chooses the date
  v_infinity: {max: 1 km/s}   # or a `launcher`, such as falcon-9-asds, with `objective: mass` and no `spacecraft`

# The encounters, in order. They need no dates. To let lt choose the route too, replace
# this list with `gravity_assists: {bodies: [venus, earth, mars], max: 2}`.
via:
  - body: earth
    event: flyby              # or rendezvous, with `stay: {min: 100 d}`
    altitude: {min: 500 km}

arrival:
  body: jupiter
  v_infinity: {max: 6 km/s}   # remove this for a rendezvous

time_of_flight: {max: 2200 d}
objective: fuel

# Each of these works as it stands: remove the `#`.
# duty_cycle: {period: 7 d, thrust: 6.5 d}
# constraints: {sun_distance: {min: 0.7 au}}
