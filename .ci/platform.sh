# What .ci/arm and .ci/clang share. They need Debian, as root if its packages must be installed.
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

need_packages() {
  dpkg --status "$@" >/dev/null 2>&1 ||
    { apt-get update -qq && apt-get install -y -qq --no-install-recommends "$@"; }
}

# Builds the core with these CMake arguments, into a copy of the package in $work/package.
build_package() {
  python3 -m venv "$work/tools"
  "$work/tools/bin/pip" install --quiet cmake ninja pybind11 'cmeel-eigen>=3.4.0.2,<4'
  local tools="$work/tools/bin" site
  site=$("$tools/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  PATH="$tools:$PATH" cmake -S . -B "$work/build" -G Ninja -DCMAKE_BUILD_TYPE=Release \
    -DPython_EXECUTABLE="$tools/python" -Dpybind11_DIR="$("$tools/python" -m pybind11 --cmakedir)" \
    -DEigen3_DIR="$site/cmeel.prefix/share/eigen3/cmake" "$@"
  PATH="$tools:$PATH" cmake --build "$work/build"
  mkdir -p "$work/package"
  cp -r python/elrep "$work/package" && rm -f "$work"/package/elrep/*.so
  for module in "$work"/build/*.so; do # without the tag of the building machine's Python
    cp "$module" "$work/package/elrep/$(basename "$module" | cut -d . -f 1).so"
  done
}

test_packages="formulaic hypothesis loky narwhals numpy pandas pytest scipy statsmodels threadpoolctl tqdm"

# Runs the core's numerical tests with this Python command, on the packages in $work/package.
run_tests() {
  export PYTHONPATH="$work/package" OPENBLAS_NUM_THREADS=1
  "$@" -m elrep config
  "$@" -m pytest -q -p no:cacheprovider \
    tests/api/test_reference.py tests/api/test_el_ratio.py \
    tests/api/test_independent.py::test_el_is_r_gel \
    tests/solver/test_search.py::test_derivatives_match_finite_differences \
    tests/model/test_missing.py::test_moments_equal_a_dense_construction \
    tests/model/test_families.py::test_agrees_with_numpy \
    tests/model/test_families.py::test_any_thread_count_gives_the_same_bits \
    tests/model/test_dropout.py::test_moments_use_the_weighted_innovations \
    tests/model/test_error_variance.py::test_a_known_covariance_gives_the_method_of_moments \
    tests/inference/test_survey.py::test_naive_gee_is_r_svyglm \
    tests/survival/test_against_r.py::test_coefficients_and_robust_errors \
    tests/survival/test_hazards.py::test_against_numpy
}
