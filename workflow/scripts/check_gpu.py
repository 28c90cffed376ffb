import sys

from polyrhythm.errors import InputError
from polyrhythm.flow.device import use_device

try:
    use_device("gpu")
except InputError as error:
    print(error)
    sys.exit(1)
