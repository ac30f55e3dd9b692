"""What passes between workers, and how: pages of arrays, scratch files, the job's spec, counters and logs."""
