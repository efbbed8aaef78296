"""Radau collocation and the Bellman chain. Importing a module here imports CasADi."""
