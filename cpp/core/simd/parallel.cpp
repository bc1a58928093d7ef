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

using Clock = std::chrono::steady_clock;

void poll_interrupt() {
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

double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

// The time that teams have saved a thread of late. A team waits for its last member, so where other
// work holds a core, each loop can lose the milliseconds of a time slice. Once that has used up the
// savings, loops stay serial until a small share of the time that passes has repaid the loss.
class Savings {
 public:
  [[nodiscard]] double balance() const {
    return std::min(balance_ + (kRepaid * seconds_since(last_)), kMostKept);
  }
  void add(double seconds) {
    balance_ = std::max(balance() + seconds, -kMostOwed);
    last_ = Clock::now();
  }

 private:
  // Savings ride out the odd stall of a quiet machine; a debt is repaid within a second or so.
  static constexpr double kMostKept = 0.02, kMostOwed = 0.03, kRepaid = 0.03;
  double balance_ = kMostKept;
  Clock::time_point last_ = Clock::now();
};

thread_local Savings savings;

void run_team(int tasks, int team, const std::function<void(Index)>& task) {
  std::atomic<bool> stopped{false};
  std::exception_ptr error;
  const int each = (tasks + team - 1) / team;
  std::vector<double> seconds(tasks);
  const Clock::time_point start = Clock::now();
#pragma omp parallel for schedule(dynamic) num_threads(team)
  for (int turn = 0; turn < team * each; ++turn) {
    // Tasks that run together lie far apart. Two threads that first touch one huge page both clear
    // it.
    const int index = (turn % team * each) + (turn / team);
    if (stopped || index >= tasks) continue;
    try {
      const Clock::time_point begun = Clock::now();
      task(index);
      seconds[index] = seconds_since(begun);
      if (omp_get_thread_num() == 0) poll_interrupt();
    } catch (...) {
      if (!stopped.exchange(true)) error = std::current_exception();
    }
  }
  if (error) std::rethrow_exception(error);
  // The median leaves out the tasks that were held up.
  const auto median = seconds.begin() + ((tasks - 1) / 2);
  std::nth_element(seconds.begin(), median, seconds.end());
  savings.add((*median * tasks) - seconds_since(start));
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
  constexpr double kAlwaysShared = 1e9;  // so long that no time slice matters
  const double useful = std::min(static_cast<double>(tasks), work / kWorkPerThread);
  if (useful >= 2) {
    const int team = static_cast<int>(std::min<double>(useful, thread_count(threads)));
    if (team > 1 && (savings.balance() > 0 || work > kAlwaysShared)) {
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
