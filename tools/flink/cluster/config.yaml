# For the nodes of `cluster.py`, and for its job server, whose restart strategy goes with each job.
jobmanager.rpc.address: 127.0.0.1
jobmanager.bind-host: 127.0.0.1
rest.address: 127.0.0.1
rest.bind-address: 127.0.0.1
taskmanager.bind-host: 127.0.0.1
taskmanager.host: 127.0.0.1
taskmanager.numberOfTaskSlots: 1

# Flink's start script would work these out from one total.
taskmanager.cpu.cores: 1
taskmanager.memory.task.heap.size: 2g
taskmanager.memory.task.off-heap.size: 1g
taskmanager.memory.framework.heap.size: 128m
taskmanager.memory.framework.off-heap.size: 256m
taskmanager.memory.framework.off-heap.batch-shuffle.size: 128m
taskmanager.memory.managed.size: 1g
taskmanager.memory.network.min: 256m
taskmanager.memory.network.max: 256m
taskmanager.memory.jvm-metaspace.size: 512m
taskmanager.memory.jvm-overhead.min: 256m
taskmanager.memory.jvm-overhead.max: 256m

# One lost TaskManager costs many attempts: tasks are sent to it until it misses a heartbeat, and each shuffle
# whose output it held is found missing in an attempt of its own.
heartbeat.interval: 3 s
heartbeat.rpc-failure-threshold: 1
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 50
restart-strategy.fixed-delay.delay: 1 s
