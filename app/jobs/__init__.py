"""The durable queue, its workers, and the records of jobs and matrices."""
