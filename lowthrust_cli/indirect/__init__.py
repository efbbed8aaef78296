"""The indirect method: shooting on the initial costates, with no guess. Start at `method`.

`equations`, `variables`, `shooting` and `multiple` evaluate the boundary-value problem. `newton` and `continuation`
find and follow its roots. `minimum_energy` gives the first root and a lower bound, and `homotopy` leads from there to
a bang-bang extremal. `orbits` and `minimum_time` handle what needs more. `tuning` has the tuned numbers.
"""
