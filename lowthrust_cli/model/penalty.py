"""A running cost that keeps a long spiral's periapsis up, in place of a constraint that each revolution would touch."""

from dataclasses import dataclass

from lowthrust_cli.model.dynamics import Kinematics
from lowthrust_cli.numerics.symbolic import Expr, ca

# The eccentricity is rounded off below this, where it has a corner.
_LEAST_ECCENTRICITY = 1e-3


@dataclass(frozen=True)
class PeriapsisPenalty:
    """It adds `weight` (`radius` / r_p)^`steepness` to the Hamiltonian, where r_p is the osculating periapsis."""

    weight: float
    radius: float
    steepness: float

    def cost(self, where: Kinematics) -> Expr:
        radial, transverse = where.velocity_rtn[0], where.velocity_rtn[1]
        p = (where.radius * transverse) ** 2
        e = ca.sqrt((p / where.radius - 1) ** 2 + p * radial**2 + _LEAST_ECCENTRICITY**2)
        return self.weight * ca.exp(self.steepness * ca.log(self.radius * (1 + e) / p))
