# The best date and flight time of the 2028 opportunity, with a launcher that gives a C3 of up to 4 km^2/s^2.
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 3000 s}
departure:
  body: earth
  epoch: {min: 2028-06-01, max: 2029-04-01}
  v_infinity: {max: 2 km/s}
arrival: {body: mars}
time_of_flight: {min: 250 d, max: 500 d}
expect:
  final_mass: {value: 883.6026 kg, tolerance: 0.009 kg}
  revolutions: 0
  thrust_arcs: 3
