# To Mercury by two flybys of Venus. The best flight coasts for one Venus year between them, in a 1:1 resonance.
spacecraft: {mass: 1800 kg}
engine: {type: csi, thrust: 0.35 N, isp: 4000 s}
departure: {body: earth, epoch: {min: 2032-09-01, max: 2033-03-01}, v_infinity: {max: 3.5 km/s}}
via:
  - {body: venus, event: flyby, altitude: {min: 300 km}}
  - {body: venus, event: flyby, altitude: {min: 300 km}}
arrival: {body: mercury, v_infinity: {max: 3 km/s}}
time_of_flight: {max: 1200 d}
expect:
  final_mass: {min: 1628.8 kg}  # Every seed reaches this. Most find the best, which is 1641.6 kg.
