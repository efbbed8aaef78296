# Two NEXT-C thrusters on an ageing solar array, with a weekly pause for tracking and a month of checkout after launch.
spacecraft: {mass: 1200 kg, dry_mass: 950 kg}
engine: {type: polynomial, model: next-c, count: 2}
power: {source: solar, nominal: 18 kW, degradation: 2 %/yr, bus: 500 W}
duty_cycle: {period: 7 d, thrust: 6.5 d}
coasts:
  - {start: 0 d, end: 30 d}
perturbations: {third_bodies: [jupiter]}
departure: {body: earth, epoch: 2028-10-01}
arrival: {body: mars}
time_of_flight: 450 d
expect:
  final_mass: {value: 1035.132 kg, tolerance: 0.01 kg}
  revolutions: 0
  thrust_arcs: 40
