"""Study files, and the grid, inputs and limits that they describe."""
