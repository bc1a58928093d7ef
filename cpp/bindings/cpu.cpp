// Which instruction sets this processor and its operating system can run.
#include <pybind11/pybind11.h>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace {

struct Support {
  bool avx2 = false, avx512 = false;
};

Support detect() {
  Support support;
#if defined(_MSC_VER) && defined(_M_X64)
  int basic[4], extended[4];
  __cpuid(basic, 0);
  if (basic[0] < 7) return support;
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const auto has = [](int word, unsigned bits) {
    return (static_cast<unsigned>(word) & bits) == bits;
  };
  if (!has(basic[2], (1U << 27) | (1U << 12))) return support;  // XSAVE enabled, FMA
  const auto saved = static_cast<int>(_xgetbv(0));
  support.avx2 = has(saved, 0x6) && has(extended[1], 1U << 5);
  support.avx512 = has(saved, 0xE6) && has(extended[1], 0xD0030000);  // F, DQ, CD, BW, VL
#elif defined(__x86_64__)
  support.avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  support.avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                   __builtin_cpu_supports("avx512vl");
#endif
  return support;
}

}  // namespace

PYBIND11_MODULE(_cpu, module) {
  const Support support = detect();
  module.attr("avx2") = support.avx2;
  module.attr("avx512") = support.avx2 && support.avx512;
}
