"""Checks that a result is feasible and, from its prices, optimal. They share no code with the solvers."""

from solvers.certify.assignment import certify_assignment
from solvers.certify.dispatch import certify_dispatch
from solvers.errors import CertificateError

__all__ = ["CertificateError", "certify_assignment", "certify_dispatch"]
