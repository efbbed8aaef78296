"""The indirect method: shooting on the costates, with continuation from a problem that needs no guess."""
