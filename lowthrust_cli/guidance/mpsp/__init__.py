"""Two-loop model predictive static programming (Wang and Topputo, Acta Astronautica 176, 2020)."""
