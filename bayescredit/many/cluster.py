"""Jobs on a Dask cluster. Data go out and fits come back through Dask, never through a disk."""

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from bayescredit.many.job import Job, Outcome, describe_error, run_job
from bayescredit.results.warning import warn


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise ModuleNotFoundError(
            "A cluster needs Dask: pip install 'bayescredit[dask]'. Without cluster, the fits run "
            "on this machine's processes."
        ) from None
    return distributed


def check_cluster(cluster: object) -> None:
    if not isinstance(cluster, str | _distributed().Client):
        raise TypeError(
            "cluster takes a dask.distributed.Client or a scheduler's address, such as "
            f"'tcp://127.0.0.1:8786'; got {type(cluster).__name__}."
        )


@contextmanager
def _connected(cluster: Any) -> Iterator[Any]:
    """A client that is the caller's stays open."""
    if not isinstance(cluster, str):
        yield cluster
        return
    try:
        client = _distributed().Client(cluster, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {cluster!r} ({error}). Check the address, which "
            "`dask scheduler` prints when it starts."
        ) from None
    with client:
        yield client


def _outcomes(client: Any, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome | Exception]]:
    futures = {client.submit(run_job, job, pure=False): job for job in jobs}
    try:
        for future in _distributed().as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                result = future.result()
            except CancelledError:
                raise ConnectionError(
                    "The Dask scheduler went away or cancelled the work. Finished fits are saved; "
                    "run again to resume."
                ) from None
            except Exception as error:
                result = error
            future.release()  # or the cluster would hold every fit until the run ends
            yield job, result
    finally:
        for future in futures:
            future.release()


def run_on_cluster(jobs: Sequence[Job], cluster: Any) -> Generator[Outcome, None, None]:
    """Each job's outcome as it ends. Dask itself moves the jobs of a worker that dies."""
    with _connected(cluster) as client:
        if not client.nthreads():
            warn("The Dask cluster has no workers yet. The fits wait until one joins.")
        suspects = []
        for job, result in _outcomes(client, jobs):
            if isinstance(result, Exception):
                suspects.append(job)
            else:
                yield result
        # Dask blames a worker's deaths on all the jobs it held, so each gets a try by itself.
        for job in suspects:
            [(_, result)] = _outcomes(client, [job])
            if isinstance(result, Exception):
                cure = "Check the workers' logs and memory, and that they have bayescredit."
                result = Outcome(job.name, None, f"{describe_error(result)} {cure}")
            yield result
