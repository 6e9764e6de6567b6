"""Fixed-point logarithms, and the last step from a sum over pattern counts to an entropy."""

from array import array

# fmt: off
# Entry i is the base-2 logarithm of 1 + i/64, rounded to Q16.
LOG2 = array("i", (
    0, 1466, 2909, 4331, 5732, 7112, 8473, 9814, 11136, 12440, 13727,
    14996, 16248, 17484, 18704, 19909, 21098, 22272, 23433, 24579, 25711, 26830,
    27936, 29029, 30109, 31178, 32234, 33279, 34312, 35334, 36346, 37346, 38336,
    39316, 40286, 41246, 42196, 43137, 44068, 44990, 45904, 46809, 47705, 48593,
    49472, 50344, 51207, 52063, 52911, 53751, 54584, 55410, 56229, 57040, 57845,
    58643, 59434, 60219, 60997, 61769, 62534, 63294, 64047, 64794, 65536,
))
# Entry i is 2 to the power of -i/64, rounded to Q16.
EXP2 = array("i", (
    65536, 64830, 64132, 63441, 62757, 62081, 61413, 60751, 60097, 59449, 58809,
    58176, 57549, 56929, 56316, 55709, 55109, 54515, 53928, 53347, 52773, 52204,
    51642, 51085, 50535, 49991, 49452, 48920, 48393, 47871, 47356, 46846, 46341,
    45842, 45348, 44859, 44376, 43898, 43425, 42958, 42495, 42037, 41584, 41136,
    40693, 40255, 39821, 39392, 38968, 38548, 38133, 37722, 37316, 36914, 36516,
    36123, 35734, 35349, 34968, 34591, 34219, 33850, 33486, 33125, 32768,
))
# fmt: on

FACTORIAL = (1, 1, 2, 6, 24, 120, 720, 5040)


def log2(value: int) -> int:
    """Return log2 of a positive integer, in Q16."""
    exponent = 16
    while value < 0x10000:
        value <<= 1
        exponent -= 1
    while value >= 0x20000:
        value >>= 1
        exponent += 1
    i = (value >> 10) - 64
    low = LOG2[i]
    return (exponent << 16) + low + (((LOG2[i + 1] - low) * (value & 1023) + 512) >> 10)


def count_logs(patterns: int) -> "array[int]":
    """Return log2 of every count that a window of this many patterns can hold."""
    logs = zeros("i", patterns + 1)
    for count in range(2, patterns + 1):
        logs[count] = log2(count)
    return logs


def entropy(total: int, spread: int, alpha: int, patterns: int, log_patterns: int) -> int:
    """Return the normalised entropy in Q15.

    `total` is the specification's sum S, `spread` is log2(patterns / the largest count), and
    `log_patterns` is log2(order!).
    """
    if alpha == 0:
        bits = spread
    elif alpha == 4:
        bits = (total // patterns << 2) + (total % patterns << 2) // patterns
    else:
        bits = max(0, (alpha * spread - 4 * (log2(total) - 0x100000)) // (alpha - 4))
    bits <<= 9
    return min(32767, (bits // log_patterns << 6) + (bits % log_patterns << 6) // log_patterns)


def zeros(typecode: str, length: int) -> "array[int]":
    """Return a zeroed array, built in place so that it never needs twice its size."""
    made = array(typecode, range(length))
    for i in range(length):
        made[i] = 0
    return made
