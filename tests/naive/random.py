import math

import numpy as np

WORD = 0xFFFFFFFF


def philox(counter, key):
    (a, b, c, d), (low, high) = counter, key
    for _ in range(10):
        first, second = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = (second >> 32) ^ b ^ low, second & WORD, (first >> 32) ^ d ^ high, first & WORD
        low, high = (low + 0x9E3779B9) & WORD, (high + 0xBB67AE85) & WORD
    return a, b, c, d


def uniforms(seed, path, index, stream):
    a, b, c, d = philox((path & WORD, path >> 32, index, stream), (seed & WORD, seed >> 32))
    return tuple((((high << 32 | low) >> 12) + 0.5) / 2**52 for high, low in ((a, b), (c, d)))


def normals(seed, path, steps, factors):
    values = []
    for index in range((steps * factors + 1) // 2):
        u, v = uniforms(seed, path, index, 0)
        radius = math.sqrt(-2 * math.log(u))
        values += [radius * math.cos(2 * math.pi * v), radius * math.sin(2 * math.pi * v)]
    return np.array(values[: steps * factors]).reshape(steps, factors)
