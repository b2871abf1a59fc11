"""The exported problem, as other solvers read it. Each gives the optimum in the file's terms, or a status."""

import re
import shutil
import subprocess

import highspy
import pulp
import pyscipopt

NO_OPTIMUM, UNDECIDED = "infeasible or unbounded", "undecided"
SECONDS = 2
BRISK = {"mip_heuristic_run_feasibility_jump": False}  # it takes HiGHS longer than a small problem does


def by_highs(path):
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 1e-7, "time_limit": SECONDS, **BRISK}.items():
        highs.setOptionValue(option, value)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        return "unreadable"
    highs.run()
    status = highs.getModelStatus().name
    if status == "kOptimal":
        return highs.getObjectiveValue()
    return NO_OPTIMUM if "Infeasible" in status or "Unbounded" in status else UNDECIDED


def by_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/gap": 1e-6, "limits/time": SECONDS, "numerics/feastol": 1e-7})
    model.setParam("misc/catchctrlc", False)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    try:
        model.optimize()
    except Exception:  # all of its errors are of this class
        return UNDECIDED
    if model.getStatus() in ("optimal", "gaplimit"):
        return model.getObjVal()
    return NO_OPTIMUM if model.getStatus() in ("infeasible", "unbounded", "inforunbd") else UNDECIDED


def by_glpsol(path):
    report = path.with_suffix(".glpk")
    dialect = "--freemps" if path.suffix == ".mps" else "--lp"
    run = subprocess.run(
        ["glpsol", dialect, path, "--tmlim", str(SECONDS), "-w", report], capture_output=True
    )
    if run.returncode:  # a failed assertion is glpsol's own, after it has read the file
        return UNDECIDED if b"Assertion failed" in run.stdout else "unreadable"
    if found := re.search(r"^s (?:bas \d+ \d+ f f|mip \d+ \d+ o) (\S+)", report.read_text(), re.MULTILINE):
        return float(found[1])
    return NO_OPTIMUM if re.search(rb"HAS NO .*FEASIBLE|UNBOUNDED", run.stdout) else UNDECIDED


def by_cbc(path):
    report = path.with_suffix(".cbc")
    report.write_text("")
    command = ["cbc", path, "seconds", str(SECONDS), "increment", "1e-9", "solve", "solution", report]
    log = subprocess.run(command, capture_output=True, text=True).stdout
    if re.search(r"invalid|illegal|not valid|[1-9]\d* errors", log, re.IGNORECASE):
        return "unreadable"
    verdict = report.read_text().partition("\n")[0]
    if verdict.startswith("Optimal"):
        return float(verdict.split()[-1])
    return NO_OPTIMUM if re.search("infeasible|unbounded", verdict, re.IGNORECASE) else UNDECIDED


def readers(path, turn):
    """The solvers that can take the file, first the one whose turn it is; and whether it has cones."""
    body = re.sub(r"(?m)^[*\\].*", "", path.read_text())
    if re.search(r"QCMATRIX|QUADOBJ|QMATRIX|\[", body):
        return [by_scip], True
    programs = {"glpsol": by_glpsol, "cbc": by_cbc}
    able = [by_highs, by_scip, *(reader for name, reader in programs.items() if shutil.which(name))]
    turn %= len(able)
    return able[turn:] + able[:turn], False


def objective_factor(path):
    return float(re.search(r"objective factor: (\S+)", path.read_text())[1])


def by_pulp(problem):
    problem.solve(pulp.HiGHS(msg=False, gapRel=1e-7, gapAbs=0.0, timeLimit=SECONDS, **BRISK))
    status = problem.solverModel.getModelStatus().name
    if status == "kOptimal":
        return pulp.value(problem.objective) or 0.0
    return NO_OPTIMUM if "Infeasible" in status or "Unbounded" in status else UNDECIDED
