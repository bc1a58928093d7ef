// One build of the core, for one instruction set.
#include <string>

#include "bindings/arrays.hpp"
#include "core/simd/parallel.hpp"

PYBIND11_MODULE(ELREP_MODULE, module) {
  elrep::set_interrupt_check(elrep::ReleasedGil::check_signals);
  // pybind11 lets go of the GIL when it first meets NumPy, in a way that would not survive Python's
  // exit (see gil.hpp). So that is done here, and not in the first fit.
  pybind11::dtype::of<double>();
  elrep::bind_data(module);
  elrep::bind_model(module);
  elrep::bind_likelihood(module);
  module.def("note_fork", &elrep::note_fork);
  module.def("thread_count", &elrep::thread_count);
  module.attr("instructions") = std::string(Eigen::SimdInstructionSetsInUse());
#ifdef _OPENMP
  module.attr("openmp") = true;
#else
  module.attr("openmp") = false;
#endif
}
