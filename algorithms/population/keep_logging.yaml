# A logging configuration that changes nothing.
version: 1
incremental: true
