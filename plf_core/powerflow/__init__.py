"""The batched AC load flow."""
