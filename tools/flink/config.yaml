# For the cluster that the job server starts inside its own process.
jobmanager.bind-host: localhost
taskmanager.bind-host: localhost
taskmanager.host: localhost
rest.bind-address: localhost
taskmanager.memory.managed.size: 2g
taskmanager.memory.network.min: 512m
taskmanager.memory.network.max: 512m

# Flink 1.x ignores Beam's --number_of_execution_retries in batch jobs. The delay is longer than the tests'
# --environment_cache_millis, or a retry would be given the worker that has just died.
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 2
restart-strategy.fixed-delay.delay: 2 s
