"""Object-centric event logs (OCEL), flattened on one type of object."""
