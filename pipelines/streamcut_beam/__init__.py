"""streamcut as Apache Beam transforms."""
