// One build of the core, for one instruction set.
#include <string>

#include "bindings/arrays.hpp"
#include "core/simd/parallel.hpp"

namespace {

pybind11::handle heartbeat;  // never released, as it may be called while Python exits

// Runs Python's signal handlers and the heartbeat, and throws what they raise.
void attend_to_python() {
  elrep::ReleasedGil::with_gil([] {
    if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
    if (heartbeat) heartbeat();
  });
}

}  // namespace

PYBIND11_MODULE(ELREP_MODULE, module) {
  elrep::set_interrupt_check(attend_to_python);
  // pybind11 lets go of the GIL when it first meets NumPy, in a way that would not survive Python's
  // exit (see gil.hpp). So that is done here, and not in the first fit.
  pybind11::dtype::of<double>();
  elrep::bind_data(module);
  elrep::bind_model(module);
  elrep::bind_likelihood(module);
  module.def("set_heartbeat", [](pybind11::function call) { heartbeat = call.release(); });
  module.def("note_fork", &elrep::note_fork);
  module.def("thread_count", &elrep::thread_count);
  module.attr("instructions") = std::string(Eigen::SimdInstructionSetsInUse());
#ifdef _OPENMP
  module.attr("openmp") = true;
#else
  module.attr("openmp") = false;
#endif
}
