import sys

from polyrhythm.errors import InputError
from polyrhythm.flow.device import jax, use_device

try:
    platform = use_device(sys.argv[1])
except InputError as error:
    print(error)
    sys.exit(1)
print(platform, len(jax.devices(platform)))
