"""The osculating state of an orbit whose mean elements are given, to first order in J2."""

from lowthrust_cli.numerics.symbolic import Expr, ca


def _generating_function(position: Expr, velocity: Expr, pole: Expr) -> Expr:
    """Brouwer's generating function for J2 R^2 = 1, less its mean, so that the mean elements are time averages.

    It is written in e cos(f), e sin(f), sin(i) cos(u) and sin(i) sin(u), so no eccentricity or inclination is singular.
    """
    radius, normal = ca.norm_2(position), ca.cross(position, velocity)
    momentum = ca.norm_2(normal)
    e_cos, e_sin = momentum**2 / radius - 1, momentum * ca.dot(position, velocity) / radius
    i_sin, i_cos = ca.dot(pole, position) / radius, ca.dot(pole, ca.cross(normal, position)) / (momentum * radius)
    eta = ca.sqrt(1 - e_cos**2 - e_sin**2)
    equation_of_centre = 2 * ca.atan2(e_sin, 1 + eta + e_cos) + eta * e_sin / (1 + e_cos)
    # These three have the factor sin(i)^2: cos(2u), sin(2u), and e^2 sin(2 argp).
    cos_2u, sin_2u = i_cos**2 - i_sin**2, 2 * i_sin * i_cos
    apsidal = sin_2u * (e_cos**2 - e_sin**2) - 2 * cos_2u * e_cos * e_sin
    periodic = sin_2u + (4 * sin_2u * e_cos - 2 * cos_2u * e_sin + (1 + 2 * eta) / (1 + eta) ** 2 * apsidal) / 3
    return ((6 * (i_sin**2 + i_cos**2) - 4) * (equation_of_centre + e_sin) - 3 * periodic) / (8 * momentum**3)


def osculating_state(position: Expr, velocity: Expr, oblateness: Expr) -> tuple[Expr, Expr]:
    """The osculating position and velocity, from those on the mean ellipse.

    `oblateness` is J2 R^2, and then the unit vector of the pole.
    """
    state = ca.SX.sym("state", 6)
    slopes = ca.gradient(_generating_function(state[:3], state[3:], oblateness[1:]), state)
    slopes = oblateness[0] * ca.substitute(slopes, state, ca.vertcat(position, velocity))
    return position + slopes[3:], velocity - slopes[:3]
