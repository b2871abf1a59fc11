"""The refusals that the language allows. Any other error is a fault."""

FORBIDDEN = {
    "a measure with no closed form under a normal law": "needs-scenarios",
    "lots in a tree": "cannot-combine",
    "a tree's objective in `return`": "shape",
    "not convex": "not-convex",
}
SMOOTH = {"log", "exp", "crra", "evar", "sqrt"}
SQUARES = {"variance", "stdev", "semivariance", "semideviation", "square"}


def _positions_lack_a_limit(program):
    endless_credit = any(lender.money is None and lender.share is None for lender in program.lenders)
    return endless_credit or (program.short_fee is not None and not program.fenced)


def reason_to_refuse(program, code, verdict):
    """`verdict` is the oracle's status, or None where it has none."""
    if code == FORBIDDEN.get(program.forbidden):
        return program.forbidden
    if code == "cannot-combine" and program.is_ratio and program.kind == "windows":
        return "an average of ratios over windows"
    if code == "no-positive-ratio" and program.is_ratio and verdict in ("no gain", "no risk", None):
        return "a ratio whose numerator or denominator is not positive"
    if code == "needs-bound" and _positions_lack_a_limit(program):
        if program.is_integer:
            return "integers with no bound on the positions"
        if program.short_fee is not None and verdict is None:  # the oracle, too, overpaid
            return "a gain from overpaying for short positions that have no bound"
    return None


def reason_not_to_export(program, target, code):
    if code == "needs-bound":
        return reason_to_refuse(program, code, None)
    if code != "cannot-export":
        return None
    if program.is_ratio and program.is_integer:
        return "a ratio with integers"
    if program.ops & SMOOTH:
        return "exponential or power cones"
    if target == "pulp" and (program.ops & SQUARES or program.kind == "normal"):
        return "squares or cones in PuLP"
    return None
