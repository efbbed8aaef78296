"""A grid of solves over any keys of a mission, on local processes or on a Dask cluster."""
