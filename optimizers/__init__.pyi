from .driver import minimize as minimize
from .outcome import Minimum as Minimum
from .outcome import SearchRecord as SearchRecord
from .registry import available as available
from .search import Search as Search
from .space import Choice as Choice
from .space import Integer as Integer
from .space import Real as Real
