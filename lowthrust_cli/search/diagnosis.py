"""What is said of a mission that was not solved.

It is `infeasible` only by a proof. It is out of reach, and gets advice on thrust or time, only if every count of
revolutions that might serve was ruled out. Otherwise the search did not converge, and nothing more is claimed.
"""

import math
from dataclasses import replace

from lowthrust_cli.averaged.drag import drag_of
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import STRIKES, Solution, Status, revolutions_text
from lowthrust_cli.search.advice import thrust_advice, time_advice
from lowthrust_cli.search.methods import is_hopeless
from lowthrust_cli.search.proofs import lack_of_delta_v, lack_of_power
from lowthrust_cli.search.record import Answer
from lowthrust_cli.search.spirals import is_long_spiral, known_obstacle
from lowthrust_cli.search.tuning import BEYOND_REACH


def counts_text(counts: tuple[int, ...]) -> str:
    return " or ".join(filter(None, [", ".join(map(str, counts[:-1])), revolutions_text(counts[-1])]))


def _shortfall(answer: Answer) -> str:
    if not answer.lacks_thrust:
        return "the engine is far too weak for the time allowed"
    if answer.thrust_factor is None or answer.closest_count is None:
        return "every count of revolutions needs far more thrust"
    amount = f"{'roughly ' * answer.rough_factor}{answer.thrust_factor:.3g} times the thrust"
    amount = amount if answer.thrust_factor > 1.005 else "a little more thrust"
    return f"the closest attempt, with {revolutions_text(answer.closest_count)}, needs {amount}"


def _with_advice(job: Job, answer: Answer, reason: str) -> str:
    factor = answer.thrust_factor or BEYOND_REACH * answer.lacks_thrust
    changes = thrust_advice(job, factor) if factor else []
    if job.settings.advise and (longer := time_advice(job)):
        changes.append(longer)
    return f"{reason}. To fix it, {'; or '.join(changes) or 'try more thrust, more time or other dates'}."


def _unconverged(job: Job, answer: Answer) -> str:
    fix = "see where it gave up with -v" if job.settings.method == "auto" else "try --method auto"
    if answer.cut_short or job.time_left_s < 0:
        reason, fix = "the time limit was reached", f"raise solver.time_limit above {job.settings.time_limit_s:g} s"
    elif answer.verification:
        reason = f"the closest attempt does not fly; {answer.verification.failures('flight')}"
    elif answer.counts(STRIKES):
        reason, fix = "the best path passes through the central body", "raise the orbits, or allow more time"
    elif answer.why:
        reason = f"it looks within reach, but the search did not converge: {answer.why}"
    else:
        where = f" for {counts_text(answer.open_counts)}" if answer.open_counts else ""
        reason = f"the search did not converge{where}, so the mission may still be possible"
    return f"{lack_of_power(job.problem) or f'No trajectory was found: {reason}'}. To fix it, {fix}."


def failure(job: Job, answer: Answer) -> Solution:
    if proof := lack_of_delta_v(job.problem):
        return Solution("infeasible", _with_advice(job, answer, proof), answer.method, out_of_reach=True)
    if drag_of(job.problem) and (is_long_spiral(job.problem) or is_hopeless(job.problem)):
        # The counts that the search tries are those of a spiral without drag, so they rule nothing out.
        found = known_obstacle(job) or Solution("failed", _unconverged(job, answer), answer.method)
        return replace(found, method=answer.method)
    if answer.lacks_thrust or is_hopeless(job.problem):
        reason = lack_of_power(job.problem) or f"No trajectory was found: {_shortfall(answer)}"
        return Solution("failed", _with_advice(job, answer, reason), answer.method, out_of_reach=True)
    return Solution("failed", _unconverged(job, answer), answer.method)


def too_little_propellant(job: Job, answer: Answer, found: Solution) -> Solution:
    """The solution to report when `found`, the flight of least fuel, flies but ends below the dry mass."""
    problem, final_kg = job.problem, found.final_mass_kg or 0.0
    proof, dry_kg = lack_of_delta_v(problem), problem.dry_mass * problem.scale.mass_kg
    changes = [f"lower spacecraft.dry_mass to {math.floor(final_kg * 100) / 100:.8g} kg"]
    if job.settings.advise and not proof and (longer := time_advice(job)):
        changes.append(longer)
    reason = f"The best trajectory found ends with {final_kg:.6g} kg, below the dry mass of {dry_kg:.6g} kg"
    message = f"{'. '.join(filter(None, [reason, proof]))}. To fix it, {'; or '.join(changes)}."
    thorough = answer.optimal and not (answer.open_counts or answer.cut_short)
    status: Status = "infeasible" if proof else "failed"
    return replace(found, status=status, message=message, out_of_reach=bool(proof or thorough))
