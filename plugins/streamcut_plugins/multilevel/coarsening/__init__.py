"""Making a graph smaller: clustering its vertices, contracting the clusters, and thinning dense levels."""
