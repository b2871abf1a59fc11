"""Everything in a result, recomputed from its positions by the plain definitions."""

from dataclasses import replace

import numpy as np

from tests.generated import meaning
from tests.generated.plain import PLAIN, decisions
from tests.generated.program import AT_HORIZON, RATIOS

FEASIBILITY = 2e-6  # of wealth, or of a limit's typical size if that is more
RECOMPUTED = 1e-6
TRADES = {"buy", "sell", "turnover"}


def broken_rules(program, books, tolerance=FEASIBILITY, may_burn=False):
    money = tolerance * max(program.funds, *(node.values["size"].sum() for node in books.nodes))
    for node, balance in zip(books.nodes, books.balances, strict=True):
        now = node.values
        if not (balance <= money and (may_burn or balance >= -money)):
            yield f"the budget at {node.name} is off by {balance}"
        signed = ["cash", "debt", "spend"] + ["amount"] * (program.short_fee is None)
        yield from (f"{key} is negative at {node.name}" for key in signed if np.any(now[key] < -money))
        if program.cash_rate is None and now["cash"]:
            yield "cash is held without a deposit"
        wholes = [now[name] for name, (_, kind) in program.variables.items() if kind]
        wholes += [] if program.lots is None else [now["amount"] / program.lots]
        if any(np.abs(value - np.round(value)).max() > 1e-5 for value in wholes):
            yield f"a whole number is not whole at {node.name}"
    yield from (f"{name} is broken by {excess}" for name, excess in books.rules if not excess <= money)
    for limit in program.limits:
        if limit.sense == ">=" and limit.ops & TRADES:
            continue  # met by buying and selling at once, which the positions do not show
        size = limit.size.args[0]
        for excess, multiplier in meaning.excesses(program, PLAIN, books, limit):
            worst = np.max(np.abs(excess) if limit.sense == "==" else excess)
            allowed = money / program.funds * max(size, program.funds ** limit.size.args[1])
            if not worst <= allowed * (1.0 if multiplier == 1 else max(multiplier, program.funds)):
                yield f"{limit.name} is broken by {worst}"


def _reports(program, result):
    """The result's nodes, under the names that `meaning` gives them."""
    if program.kind == "windows":
        return {str(k): window for k, window in enumerate(result.windows, 1)}
    if program.kind == "table":
        listed = {node["name"]: node for node in result.nodes}
        return {row.name: listed.get(program.alias(row.name)) for row in program.rows}
    if program.kind != "stages":
        return {"root": result.to_dict()}
    names, born = {}, {}
    for node in result.nodes:
        elder = born[node["parent"]] = born.get(node["parent"], -1) + 1
        names[node["name"]] = "root" if node["parent"] is None else f"{names[node['parent']]}.{elder}"
    return {names[node["name"]]: node for node in result.nodes}


def unbuilt(program, result):
    return program.kind == "stages" and program.periods > 1 and len(result.nodes) == 1


def faults(program, result):
    """What is wrong with a result that has a solution."""
    reports, whole = _reports(program, result), not unbuilt(program, result)
    if not whole:
        program = replace(program, periods=1, liabilities=program.liabilities[:2])

    def listed(values, names):
        return np.array([values[program.alias(name)] for name in names])

    def decide(node, carried, wealth):
        report = reports[node.name]
        own = {name: report["variables"][program.alias(name)] for name in program.variables}
        own = {name: listed(v, program.assets) if isinstance(v, dict) else v for name, v in own.items()}
        amount, debt = (
            listed(report["amounts"], program.assets),
            listed(report["debt"], [k.name for k in program.lenders]),
        )
        return decisions(program, carried, amount, report["cash"], debt, report.get("spend", 0.0), own)

    def differs(what, reported, value, size):
        if reported is None or not np.all(
            np.abs(reported - value) <= RECOMPUTED * np.maximum(size, np.abs(value))
        ):
            yield f"{what} is reported as {reported}, and is {value}"

    books = meaning.keep_books(program, PLAIN, decide)
    burns = any(diagnostic.code == "burns-money" for diagnostic in result.diagnostics)
    yield from broken_rules(program, books, may_burn=burns)
    goal = program.objective
    if whole and not (burns and goal.term.ops & TRADES):
        value = meaning.objective_value(program, PLAIN, books, goal.term)
        yield from differs("the objective", result.objective, value, goal.size * program.funds**goal.power)
    solvent = [node for node in books.nodes if node.values["wealth"] > 1e-3 * program.funds]
    for node in solvent:
        report, now = reports[node.name], node.values
        yield from differs(
            "weights", listed(report["weights"], program.assets), now["amount"] / now["wealth"], 1
        )
        for name, (term, size) in program.risks.items():
            at_horizon = term.ops & AT_HORIZON
            if (at_horizon and not (whole and node is books.nodes[0])) or (burns and term.ops & TRADES):
                continue
            value = meaning.Reader(program, PLAIN, books, books.horizon if at_horizon else node).value(term)
            yield from differs(
                f"{name} at {node.name}", report["risks"][program.alias(name)], value, size.args[0]
            )
    for limit in program.limits if whole else ():
        if limit.ops & TRADES or (limit.ops & RATIOS and len(solvent) < len(books.nodes)):
            continue
        if excess := [
            np.max(each) for each, _ in meaning.excesses(program, PLAIN, books, limit, multiplied=False)
        ]:
            slack, size = result.constraints[program.alias(limit.name)]["slack"], limit.size.args[0]
            size = max(size, program.funds ** limit.size.args[1])
            yield from differs(f"the slack of {limit.name}", slack, max(-max(excess), 0.0), 4 * size)
