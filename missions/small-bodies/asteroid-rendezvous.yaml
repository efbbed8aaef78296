# To Apophis ahead of its pass by the Earth in April 2029, with one NEXT-C ion thruster on solar power.
name: asteroid-rendezvous
spacecraft:
  mass: 900 kg
  dry_mass: 700 kg
engine:
  model: next-c
power:
  source: solar
  nominal: 7 kW
  degradation: 2 %/yr
  bus: 500 W
bodies:
  Apophis:
    file: ../../ephemeris/asteroids.csv
departure:
  body: earth
  epoch: 2027-04-15
arrival:
  body: Apophis
time_of_flight: 650 d
expect:
  final_mass: {value: 807.7608 kg, tolerance: 0.008 kg}
  revolutions: 1
  thrust_arcs: 4
