"""Cutting a graph's records and data into a shard for each part, in steps that any driver can run.

    spans -> pieces -> the catalogue, and each part's reach -> parcels, by part -> files

docs/export.md describes the files, and `reading` opens them again.
"""
