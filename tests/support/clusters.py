"""Dask on this machine."""


def local_cluster(folder, workers, processes=True):
    from distributed import LocalCluster

    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(folder)}
    return LocalCluster(n_workers=workers, threads_per_worker=1, processes=processes, protocol="tcp://", **places)
