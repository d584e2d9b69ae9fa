"""The default method, `auto`, and its parts."""

from wolfkit.optimizers.methods.portfolio import auto as auto
