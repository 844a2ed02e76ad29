"""XIIDM, CGMES and UCTE, from the tables of the network that pypowsybl makes of them."""
