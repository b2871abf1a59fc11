import numpy  # noqa: F401  (it loads the BLAS)

from levc.compiler.methods.threads import _controller, one_blas_thread


def test_the_last_of_overlapping_solves_restores_the_threads():
    blas = _controller().select(user_api="blas")

    def counts():
        return {library["num_threads"] for library in blas.info()}

    with blas.limit(limits=2):
        before, first, second = counts(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() <= {1}
        second.__exit__(None, None, None)
        assert counts() == before
