// The one parallel loop, and sums whose order does not depend on the number of threads.
#pragma once

#include <functional>

#include "core/simd/lanes.hpp"

namespace elrep {

// Threads that a request yields. 0 asks for OpenMP's setting, within the CPUs the process may use.
// A forked child gets one: libgomp hangs there once the parent has run a team.
int thread_count(int requested);
// Says that this process was forked before the core was loaded, which the core cannot see itself.
void note_fork() noexcept;

// Called every so often on the thread that started a loop. It throws to stop the work.
void set_interrupt_check(void (*check)());

// Runs task(0) to task(tasks - 1). `work` is the rough number of multiply-adds in all of them:
// loops too short to repay waking a thread stay serial. A task's exception is rethrown here.
void parallel_for(Index tasks, double work, int threads, const std::function<void(Index)>& task);

// Runs of consecutive tiles. They depend on the data alone, and are added up in order.
class Segments {
 public:
  explicit Segments(Index tiles)
      : tiles_(tiles), count_(std::clamp<Index>(tiles * kLanes / kFewestSubjects, 1, kMost)) {}
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index first(Index segment) const { return tiles_ * segment / count_; }

 private:
  static constexpr Index kFewestSubjects = 512, kMost = 64;
  Index tiles_, count_;
};

// Calls visit(first tile, last tile) for each segment.
void for_tiles(Index tiles, double work, int threads,
               const std::function<void(Index, Index)>& visit);

// The total of what add(first tile, last tile, sums) adds to `size` zeroed sums.
Vector sum_over_tiles(Index tiles, Index size, double work, int threads,
                      const std::function<void(Index, Index, double*)>& add);

}  // namespace elrep
