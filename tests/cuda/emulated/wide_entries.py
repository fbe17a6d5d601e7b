"""Makes every launch take its kernel's wide entry point, on a stand-in that has no shared memory to spare."""

from unittest.mock import patch

from cmst_gpu.backends import cuda, cuda_shape


def forced():
    """Returns a patch under which even a kernel with no scratch vectors asks for shared memory."""

    def choose_shape(kernel, tasks, nodes, vector_bytes, *rest, **options):
        return cuda_shape.choose_shape(kernel, tasks, nodes, max(vector_bytes, 1), *rest, **options)

    return patch.object(cuda, "choose_shape", choose_shape)
