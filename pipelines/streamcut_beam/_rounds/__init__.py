"""Running a plan on shards: in a chain of rounds with a coordinator, or whole if there is one shard."""
