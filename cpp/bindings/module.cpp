// One build of the core, for one instruction set.
#include <string>

#include "bindings/arrays.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

void check_signals() {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace
}  // namespace elrep

PYBIND11_MODULE(ELREP_MODULE, module) {
  elrep::set_interrupt_check(elrep::check_signals);
  elrep::bind_data(module);
  elrep::bind_model(module);
  elrep::bind_likelihood(module);
  module.def("thread_count", &elrep::thread_count);
  module.attr("instructions") = std::string(Eigen::SimdInstructionSetsInUse());
#ifdef _OPENMP
  module.attr("openmp") = true;
#else
  module.attr("openmp") = false;
#endif
}
