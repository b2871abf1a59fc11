"""Other solvers' readings of a file: each gives the optimum, or None."""

import re
import subprocess

import highspy
import pyscipopt


def load(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def by_highs(path):
    highs = load(path)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def by_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/gap": 1e-6, "limits/time": 10})
    model.optimize()
    return model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None


def by_glpsol(path):
    report = path.with_suffix(".glpk")
    command = ["glpsol", "--freemps" if path.suffix == ".mps" else "--lp", path, "-o", report]
    subprocess.run(command, check=True, capture_output=True)
    found = re.search(r"OPTIMAL\s+Objective:.*= (\S+)", report.read_text())
    return found and float(found[1])


def by_cbc(path):
    report = path.with_suffix(".cbc")
    log = subprocess.run(["cbc", path, "solve", "solution", report], capture_output=True, text=True).stdout
    assert not re.search(r"invalid|illegal|not valid|[1-9]\d* errors", log, re.IGNORECASE), log
    found = re.match(r"Optimal.* value (\S+)", report.read_text())
    return found and float(found[1])


READERS = [by_highs, by_scip, by_glpsol, by_cbc]
