central_body: earth-moon      # or sun-earth

spacecraft:
  mass: 1000 kg

engine:
  type: csi                   # constant Isp
  thrust: 0.3 N
  isp: 2000 s

# lt computes both orbits, and chooses where to leave one and where to join the other.
departure:
  periodic_orbit: {family: halo, point: L1, branch: south, jacobi: 3.147}   # or a `period`
  # epoch: 2028-10-15         # only with `dynamics: ephemeris`

arrival:
  periodic_orbit: {family: nrho, point: L2, branch: south, resonance: "9:2"}
  # Other families are lyapunov and dro. An end may also be an `orbit` about the Earth or the Moon.

time_of_flight: {max: 20 d}
objective: fuel

constraints:
  altitude: {min: 200 km}     # without it, the best flight may skim the Moon

# To carry the answer into the real ephemeris, remove the `#` here and before `epoch`.
# dynamics: ephemeris
