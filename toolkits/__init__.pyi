from . import optimizers as optimizers
from .errors import InputError as InputError
