"""Search methods, one file to a family. Importing a file registers its methods."""

from wolfkit.optimizers.methods import differential, knowledge, wolves

__all__ = ["differential", "knowledge", "wolves"]
