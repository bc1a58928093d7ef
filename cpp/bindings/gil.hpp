// Letting go of the GIL, in a way that survives Python's exit.
//
// Before 3.14, Python ends a daemon thread that asks for the GIL at exit by unwinding its stack.
// That cannot pass a destructor or an OpenMP region, and would abort the process. Such a thread
// sleeps here instead until the process ends, as it does in later Pythons.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

namespace elrep {

inline void take_gil(PyThreadState* state) {
  // Some compilers assume that C functions never unwind, unless they cannot see the call.
  void (*volatile const restore)(PyThreadState*) = PyEval_RestoreThread;
  try {
    restore(state);
  } catch (...) {
    while (true) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

class ReleasedGil {
 public:
  ReleasedGil() { saved = PyEval_SaveThread(); }
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ~ReleasedGil() { take_gil(std::exchange(saved, nullptr)); }

  // Calls a function that needs the GIL, from a thread that has let go of it.
  template <class Call>
  static void with_gil(Call call) {
    if (saved == nullptr) return;
    const HeldGil held;
    call();
  }

 private:
  struct HeldGil {
    HeldGil() { take_gil(std::exchange(saved, nullptr)); }
    HeldGil(const HeldGil&) = delete;
    HeldGil& operator=(const HeldGil&) = delete;
    ~HeldGil() { saved = PyEval_SaveThread(); }
  };

  // This thread's state, while it does not hold the GIL.
  static inline thread_local PyThreadState* saved = nullptr;
};

}  // namespace elrep
