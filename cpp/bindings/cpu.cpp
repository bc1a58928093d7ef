// Which instruction sets this processor and its operating system can run.
// It uses Python's own interface, as pybind11 would take longer to compile than all the rest of it.
#ifdef ELREP_PRINT_VARIANT
#include <cstdio>
#else
#include <Python.h>
#endif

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

#ifdef ELREP_PRINT_VARIANT
// CMake runs this, to build for one machine alone.
int main() {
  const Support support = detect();
  std::fputs(!support.avx2 ? "baseline" : support.avx512 ? "avx512" : "avx2", stdout);
}
#else
// NOLINTNEXTLINE(bugprone-reserved-identifier): Python looks for this name
PyMODINIT_FUNC PyInit__cpu() {
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
  const Support support = detect();
  PyObject* module = PyModule_Create(&definition);
  if (module == nullptr) return nullptr;
  if (PyModule_AddIntConstant(module, "avx2", support.avx2 ? 1 : 0) < 0 ||
      PyModule_AddIntConstant(module, "avx512", support.avx2 && support.avx512 ? 1 : 0) < 0) {
    Py_DECREF(module);
    return nullptr;
  }
  return module;
}
#endif
