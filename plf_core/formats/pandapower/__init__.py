"""pandapower nets, read from their element tables with the meaning that `runpp` gives them."""
