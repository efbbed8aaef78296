"""A constant-thrust rendezvous by ASSET. Run by benchmarks/direct.py, with the interpreter that has asset-asrl.

It reads the mission as JSON from standard input, and prints its result as a last line of JSON.
"""

import json
import resource
import sys
import time

import numpy as np
from asset_asrl.Astro.AstroModels import MEETwoBody_CSI
from asset_asrl.Astro.Extensions.ThrusterModels import CSIThruster

SEGMENTS = 160
# The thruster model has its own value of standard gravity.
ASSET_G0_M_S2 = 9.8065


def solve(mission: dict) -> float:
    """The final mass. The arrival's longitude tells it the count of revolutions."""
    thruster = CSIThruster(mission["thrust_n"], mission["exhaust_speed_m_s"] / ASSET_G0_M_S2, mission["mass_kg"])
    model = MEETwoBody_CSI(mission["mu_m3_s2"], mission["length_m"], thruster)
    # A row is the elements, the mass, the time and the throttle along the RTN axes.
    first = np.array([*mission["departure"], 1.0, 0.0, 0.0, 0.5, 0.0])
    last = np.array([*mission["arrival"], 1.0, mission["duration"], 0.0, 0.5, 0.0])
    phase = model.phase("LGL5", list(np.linspace(first, last, 500)), SEGMENTS)
    phase.setControlMode("BlockConstant")
    phase.addBoundaryValue("Front", range(8), first[:8])
    phase.addBoundaryValue("Back", [0, 1, 2, 3, 4, 5, 7], last[[0, 1, 2, 3, 4, 5, 7]])
    phase.addLUNormBound("Path", [8, 9, 10], 1e-6, 1.0, 1.0)
    phase.addValueObjective("Back", 6, -1.0)
    phase.setThreads(1, 1)
    optimizer = phase.optimizer
    optimizer.set_OptLSMode("AUGLANG")
    optimizer.set_MaxLSIters(2)
    optimizer.set_MaxAccIters(200)
    optimizer.set_BoundFraction(0.997)
    optimizer.set_deltaH(1e-6)
    optimizer.set_EContol(1e-9)
    optimizer.set_PrintLevel(3)
    if int(flag := phase.optimize()):
        sys.exit(f"ASSET did not converge: {flag}")
    return phase.returnTraj()[-1][6] * mission["mass_kg"]


if __name__ == "__main__":
    given = json.load(sys.stdin)
    started = time.process_time()
    final_mass_kg = solve(given)
    cpu_s = time.process_time() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(json.dumps({"cpu_s": cpu_s, "peak_mb": peak_mb, "final_mass_kg": final_mass_kg}))
