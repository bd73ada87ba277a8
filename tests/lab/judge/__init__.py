"""Holds a scenario's record against the bench's promises. Each check yields findings; some have an excuse."""

from lab.judge import claims, currents, failures, hours, silence, sweeps
from lab.judge.truth import Truth
from lab.record import Finding, Record

_CHECKS = (*currents.CHECKS, *claims.CHECKS, *silence.CHECKS, *failures.CHECKS, *hours.CHECKS, *sweeps.CHECKS)


def judge(record: Record) -> list[Finding]:
    findings = list(record.findings)
    if record.plans:
        truth = Truth(record)
        findings += [finding for check in _CHECKS for finding in check(truth)]
    return sorted(findings, key=lambda finding: finding.at_s)


def violations(findings: list[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.excuse is None]
