"""The functions that most energies have, in C, for four lanes at once."""

# With x = 2ᵉ m, √½ ≤ m < √2 and z = (m − 1)/(m + 1): log x = e log 2 + 2 (z + z³/3 + z⁵/5 + …).
# As z² < 0.03, ten terms reach round-off. They are added in pairs, which can run side by side.
FUNCTIONS = """\
static inline __attribute__((always_inline)) Lanes roots(Lanes x) {
#if defined(__clang__) && __clang_major__ >= 18
  return __builtin_elementwise_sqrt(x);
#elif defined(__AVX__)
  return __builtin_ia32_sqrtpd256(x);
#else
  return EACH(sqrt, x);
#endif
}

static __attribute__((noinline, cold)) Lanes any_logarithms(Lanes x) { return EACH(log, x); }

static inline __attribute__((always_inline)) Lanes logarithms(Lanes x) {
  typedef uint64_t Bits __attribute__((vector_size(32)));
  const Mask usual = (x > 0x1p-1000) & (x < 0x1p1000);
  const Bits biased = ((Bits)x + ((Bits)ALL(1.0) - (Bits)ALL(M_SQRT1_2))) >> 52;
  const Lanes e = (Lanes)(biased | (Bits)ALL(0x1p52)) - (0x1p52 + 1023);
  const Lanes f = (Lanes)((Bits)x - ((biased - 1023) << 52)) - 1;
  const Lanes z = f / (2 + f), a = z * z, b = a * a, c = b * b;
  const Lanes rest = (2. / 3 + 2. / 5 * a) + b * (2. / 7 + 2. / 9 * a)
    + c * ((2. / 11 + 2. / 13 * a) + b * (2. / 15 + 2. / 17 * a) + c * (2. / 19 + 2. / 21 * a));
  const Lanes result = e * M_LN2 + (f - z * (f - a * rest));
  if (usual[0] & usual[1] & usual[2] & usual[3]) return result;
  return (Lanes)(usual & (Mask)result | ~usual & (Mask)any_logarithms(x));
}
"""
