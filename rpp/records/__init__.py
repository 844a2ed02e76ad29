"""What an output folder records of its run, and running it again."""
