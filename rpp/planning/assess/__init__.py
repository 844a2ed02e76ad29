"""What a plan earns, risks and needs, from its verdict."""
