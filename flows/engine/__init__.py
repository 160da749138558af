"""Where the work of the tasks is done: in worker processes, on threads, or on Dask."""
