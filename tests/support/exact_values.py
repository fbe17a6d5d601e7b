"""The checker's own fractions, which a Verdict rounds."""

from cmst_gpu.checking.budget import Budget
from cmst_gpu.checking.certificate import exact_bound
from cmst_gpu.io.stored.documents import certificate_of
from cmst_gpu.io.stored.records import result_in


def exact_value(instance, bound):
    return exact_bound(instance, result_in(certificate_of(instance, bound)).evidence, Budget(instance))
