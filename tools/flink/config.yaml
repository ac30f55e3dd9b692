# For the cluster that the job server starts inside its own process.
jobmanager.bind-host: localhost
taskmanager.bind-host: localhost
taskmanager.host: localhost
rest.bind-address: localhost
taskmanager.memory.managed.size: 2g
taskmanager.memory.network.min: 512m
taskmanager.memory.network.max: 512m
