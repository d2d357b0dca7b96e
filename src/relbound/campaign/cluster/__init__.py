"""Runs tasks on a Dask cluster. Only `pool` and `remote` import Dask."""
