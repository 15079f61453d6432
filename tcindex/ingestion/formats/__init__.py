"""Containers and file formats: bytes in, batches of rows under the file's own column names out."""
