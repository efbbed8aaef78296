# From the Gateway's orbit to a distant retrograde orbit of half a sidereal month, with the best place on each.
central_body: earth-moon
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 2000 s}
departure:
  periodic_orbit: {family: nrho, point: L2, branch: south, resonance: "9:2"}
arrival:
  periodic_orbit: {family: dro, period: 13.66 d}
time_of_flight: {max: 30 d}
constraints:
  altitude: {min: 200 km}
expect:
  propellant: {max: 14.4 kg}
