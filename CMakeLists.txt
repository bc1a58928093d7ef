cmake_minimum_required(VERSION 3.18...4.0)
project(elrep LANGUAGES CXX)

option(ELREP_OPENMP "Use OpenMP where the compiler has it" ON)
option(ELREP_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
set(ELREP_VARIANTS "" CACHE STRING
  "Instruction sets to build, or native for this machine's best (default: all of its family)")

# Parsing Eigen once for many files more than halves the build. Turn it off for quick rebuilds.
option(CMAKE_UNITY_BUILD "Compile many files as one" ON)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
# One Eigen function built for two instruction sets has one name, so each set gets a module of its
# own and exports nothing.
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF) # spares pybind11 its probes
find_package(pybind11 CONFIG REQUIRED)
# Eigen is the build requirement cmeel-eigen. System folders are skipped, so that a system Eigen
# cannot hide a broken lookup; packagers can set Eigen3_DIR.
find_package(Eigen3 CONFIG REQUIRED
  HINTS "${Python_SITELIB}"
  PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake
  NO_CMAKE_SYSTEM_PATH NO_SYSTEM_ENVIRONMENT_PATH NO_CMAKE_PACKAGE_REGISTRY)
if(ELREP_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(NOT OpenMP_CXX_FOUND)
  message(STATUS "elrep: building without OpenMP; fits will use one thread")
endif()

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
#if !defined(__x86_64__) && (!defined(_M_X64) || defined(_M_ARM64EC))
#error
#endif
int main() {}" ELREP_X86_64)
if(ELREP_VARIANTS STREQUAL "native" AND ELREP_X86_64)
  try_run(best compiled "${CMAKE_BINARY_DIR}/native" "${CMAKE_SOURCE_DIR}/cpp/bindings/cpu.cpp"
    COMPILE_DEFINITIONS -DELREP_PRINT_VARIANT RUN_OUTPUT_VARIABLE ELREP_VARIANTS)
elseif(NOT ELREP_VARIANTS OR ELREP_VARIANTS STREQUAL "native")
  set(ELREP_VARIANTS baseline) # SSE2 on x86-64, NEON on 64-bit ARM
  if(ELREP_X86_64)
    list(APPEND ELREP_VARIANTS avx2 avx512)
  endif()
endif()
message(STATUS "elrep: building ${ELREP_VARIANTS}")

if(MSVC)
  set(flags_common /bigobj)
  set(flags_avx2 /arch:AVX2)
  set(flags_avx512 /arch:AVX512)
else()
  if(ELREP_SANITIZE)
    set(optimise_core -Og) # compiles as fast as -O0, and runs several times faster
  else()
    set(optimise_core $<$<CONFIG:Release>:-O2>)
    set(optimise_bindings $<$<CONFIG:Release>:-O1>) # they only pass arrays along
  endif()
  set(flags_common -Wall -Wextra -ffp-contract=fast -fno-math-errno
      # GCC 12 raises these inside its own AVX-512 headers.
      $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized>)
  set(flags_avx2 -mavx2 -mfma)
  set(flags_avx512 -mavx512f -mavx512dq -mavx512vl -mfma)
endif()

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/core/*.cpp)
# The core is two units and the bindings a third, so that processors can share one variant.
file(GLOB_RECURSE model_sources cpp/core/model/*.cpp)
set_source_files_properties(${core_sources} PROPERTIES UNITY_GROUP rest)
set_source_files_properties(${model_sources} PROPERTIES UNITY_GROUP model)
file(GLOB_RECURSE bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
list(FILTER bindings EXCLUDE REGEX "/cpu\\.cpp$")
foreach(variant IN LISTS ELREP_VARIANTS)
  set(target _core_${variant})
  add_library(core_${variant} STATIC ${core_sources})
  set_target_properties(core_${variant} PROPERTIES
    POSITION_INDEPENDENT_CODE ON UNITY_BUILD_MODE GROUP)
  target_include_directories(core_${variant} PUBLIC cpp)
  target_compile_definitions(core_${variant} PUBLIC
    EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY EIGEN_UNROLLING_LIMIT=1000)
  target_compile_options(core_${variant} PUBLIC ${flags_common} ${flags_${variant}}
    PRIVATE ${optimise_core})
  target_link_libraries(core_${variant} PUBLIC Eigen3::Eigen)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(core_${variant} PUBLIC OpenMP::OpenMP_CXX)
  endif()

  pybind11_add_module(${target} NO_EXTRAS ${bindings})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_definitions(${target} PRIVATE ELREP_MODULE=${target})
  target_compile_options(${target} PRIVATE ${optimise_bindings})
  target_link_libraries(${target} PRIVATE core_${variant})
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    # The standard library's templates ignore the visibility preset.
    target_link_options(${target} PRIVATE
      "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/cpp/bindings/exports.map")
  endif()
  if(ELREP_SANITIZE)
    target_compile_options(core_${variant} PUBLIC
      -g1 -UNDEBUG -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_definitions(core_${variant} PUBLIC ELREP_NO_FLATTEN _GLIBCXX_ASSERTIONS)
    target_link_options(${target} PRIVATE -fsanitize=address,undefined)
  endif()
  install(TARGETS ${target} LIBRARY DESTINATION elrep)
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
install(TARGETS _cpu LIBRARY DESTINATION elrep)
