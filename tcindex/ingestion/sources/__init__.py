"""Finding the logs behind paths, folders, archives and URLs."""
