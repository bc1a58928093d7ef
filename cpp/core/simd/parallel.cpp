#include "core/simd/parallel.hpp"

#include <atomic>
#include <chrono>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#ifndef _WIN32
#include <pthread.h>
#endif
#endif

namespace elrep {
namespace {

void (*interrupt_check)() = nullptr;

void poll_interrupt() {
  using Clock = std::chrono::steady_clock;
  thread_local Clock::time_point last = Clock::now();
  const Clock::time_point now = Clock::now();
  if (interrupt_check == nullptr || now - last < std::chrono::milliseconds(50)) return;
  last = now;
  interrupt_check();
}

std::atomic<bool> forked{false};

#ifdef _OPENMP
#ifndef _WIN32
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, note_fork);
#endif

void run_team(int tasks, int team, const std::function<void(Index)>& task) {
  std::atomic<bool> stopped{false};
  std::exception_ptr error;
#pragma omp parallel for schedule(dynamic) num_threads(team)
  for (int index = 0; index < tasks; ++index) {
    if (stopped) continue;
    try {
      task(index);
      if (omp_get_thread_num() == 0) poll_interrupt();
    } catch (...) {
      if (!stopped.exchange(true)) error = std::current_exception();
    }
  }
  if (error) std::rethrow_exception(error);
}
#endif

}  // namespace

void note_fork() noexcept { forked = true; }

void set_interrupt_check(void (*check)()) { interrupt_check = check; }

int thread_count([[maybe_unused]] int requested) {
#ifdef _OPENMP
  constexpr int kMostThreads = 256;
  if (forked || omp_in_parallel() != 0) return 1;
  if (requested > 0) return std::min(requested, kMostThreads);
  return std::min(omp_get_max_threads(), omp_get_num_procs());
#else
  return 1;
#endif
}

void parallel_for(Index tasks, [[maybe_unused]] double work, [[maybe_unused]] int threads,
                  const std::function<void(Index)>& task) {
#ifdef _OPENMP
  constexpr double kWorkPerThread = 8e5;
  const double useful = std::min(static_cast<double>(tasks), work / kWorkPerThread);
  if (useful >= 2) {
    const int team = static_cast<int>(std::min<double>(useful, thread_count(threads)));
    if (team > 1) {
      run_team(static_cast<int>(tasks), team, task);
      return;
    }
  }
#endif
  for (Index index = 0; index < tasks; ++index) {
    task(index);
    poll_interrupt();
  }
}

void for_tiles(Index tiles, double work, int threads,
               const std::function<void(Index, Index)>& visit) {
  const Segments segments(tiles);
  parallel_for(segments.count(), work, threads,
               [&](Index segment) { visit(segments.first(segment), segments.first(segment + 1)); });
}

Vector sum_over_tiles(Index tiles, Index size, double work, int threads,
                      const std::function<void(Index, Index, double*)>& add) {
  const Segments segments(tiles);
  std::vector<Vector> partial(segments.count());
  parallel_for(segments.count(), work, threads, [&](Index segment) {
    partial[segment].setZero(size);
    add(segments.first(segment), segments.first(segment + 1), partial[segment].data());
  });
  for (Index segment = 1; segment < segments.count(); ++segment) partial[0] += partial[segment];
  return partial[0];
}

}  // namespace elrep
