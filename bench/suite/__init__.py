"""The asv suite. It runs against old commits too, so it uses the public interface alone.

Each `setup` makes the timed call once, which compiles it. Each class has a `version`: raise it
when its numbers stop being comparable with the earlier ones, and only then.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy is imported
