# The transfer of nrho-to-dro.yaml, carried into the ephemeris of the Earth, the Moon and the Sun.
central_body: earth-moon
dynamics: ephemeris
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 2000 s}
departure:
  epoch: 2028-10-15
  periodic_orbit: {family: nrho, point: L2, branch: south, resonance: "9:2"}
arrival:
  periodic_orbit: {family: dro, period: 13.66 d}
time_of_flight: {max: 30 d}
constraints:
  altitude: {min: 200 km}
expect:
  propellant: {max: 15.5 kg}
