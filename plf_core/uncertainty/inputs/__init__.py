"""How a user describes random inputs. A study file's sections are these same classes."""
