from . import datasets as datasets
from . import optimizers as optimizers
from . import pv as pv
from . import thresholding as thresholding
from .errors import InputError as InputError
from .pv import fit_pv_model as fit_pv_model
from .thresholding import segment_image as segment_image
