#include "core/data/panel.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <mutex>
#include <stdexcept>
#include <utility>

#include "core/data/rows.hpp"
#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

void check_shapes(const PanelInput& input, Index columns) {
  const Index rows = input.response.rows, subjects = input.starts.size() - 1;
  const bool ordered = input.order.size() == 0;
  const bool valid = subjects >= 1 && input.starts[0] == 0 &&
                     input.starts[subjects] == (ordered ? rows : input.order.size()) &&
                     (ordered || (input.order.minCoeff() >= 0 && input.order.maxCoeff() < rows)) &&
                     input.exact.rows == rows && input.readings.rows == rows &&
                     input.shifters.rows == rows && input.readings.columns >= 1 &&
                     input.readings.depth >= 1 && input.origin.size() == columns;
  if (!valid) throw std::invalid_argument("the panel's arrays do not match");
}

struct ColumnTally {
  ELREP_KERNEL void add(const Lanes* column, Index rows) {
    for (Index row = 0; row < rows; ++row) {
      total += column[row];
      least = least.min(column[row]);
      greatest = greatest.max(column[row]);
    }
  }
  Lanes total = Lanes::Zero(), least = Lanes::Zero(), greatest = Lanes::Zero();
};

// Calls visit(its first entry, its stride, its origin) for each of the panel's columns.
template <class Visit>
void for_columns(const PanelInput& input, Visit visit) {
  const double* origin = input.origin.data();
  for (const Strided* part : {&input.exact, &input.readings, &input.response, &input.shifters}) {
    for (Index outer = 0; outer < part->columns; ++outer) {
      for (Index inner = 0; inner < part->depth; ++inner) {
        visit(part->data + (outer * part->column_stride) + (inner * part->depth_stride),
              part->row_stride, *origin++);
      }
    }
  }
}

// Unrolled, which halves its time.
template <std::size_t... kLane>
void copy_lanes(const double* from, Index step, double* to,
                std::index_sequence<kLane...> /*lanes*/) {
  ((to[kLane] = *from, from += kLane + 1 < kLanes ? step : 0), ...);
}

// Entry j of `out`, whose entries are `stride` apart, becomes values * column j of the map.
ELREP_SHARED_KERNEL void combine_columns(const Buffer& values, const Matrix& map, Index stride,
                                         Lanes* out) {
  for (Index j = 0; j < map.cols(); ++j) {
    Lanes sum = Lanes::Zero();
    for (Index from = 0; from < map.rows(); ++from) {
      if (map(from, j) != 0) sum += map(from, j) * values[from];
    }
    out[j * stride] = sum;
  }
}

}  // namespace

Panel::Panel(const PanelInput& input, int threads)
    : n_exact(input.exact.columns),
      n_replicates(input.readings.columns),
      n_prone(input.readings.depth),
      n_shifters(input.shifters.columns),
      n_columns(n_exact + (n_replicates * n_prone) + 1 + n_shifters),
      incomplete(input.incomplete),
      starts_(input.starts) {
  check_shapes(input, n_columns);
  arrange();
  data_ = large_buffer(first_row_.back() * stored_columns());
  const Index side = n_columns + 1;
  extremes_.setZero(2, n_columns);
  std::mutex extremes_lock;
  const auto add = [&](Index first, Index last, double* sums) {
    Gram gram(n_columns);
    std::vector<ColumnTally> tallies(n_columns);
    for (Index tile = first; tile < last; ++tile) {
      pack(input, tile);
      const Lanes* value = tile_data(tile);
      gram.add(value, value, rows(tile));
      for (Index j = 0; j < n_columns; ++j) tallies[j].add(value + (j * rows(tile)), rows(tile));
    }
    gram.drain_into(sums + side + 1, side);
    const std::scoped_lock lock(extremes_lock);
    for (Index j = 0; j < n_columns; ++j) {
      sums[j + 1] = sums[(j + 1) * side] = tallies[j].total.sum();
      extremes_(0, j) = std::min(extremes_(0, j), tallies[j].least.minCoeff());
      extremes_(1, j) = std::max(extremes_(1, j), tallies[j].greatest.maxCoeff());
    }
  };
  gram_ = sum_over_tiles(tiles(), side * side, work(side + 8), threads, add).reshaped(side, side);
  gram_(0, 0) = static_cast<double>(total_rows());
}

void Panel::arrange() {
  const auto visits = starts_.tail(subjects()) - starts_.head(subjects());
  const Index most = visits.maxCoeff(), fewest = visits.minCoeff();
  if (fewest < 1) throw std::invalid_argument("a subject has no rows");
  if (fewest < most) by_visits_ = counting_order((most - visits.array()).matrix(), most);
  visits_.resize(tiles_for(subjects()));
  first_row_.assign(1, 0);
  for (Index tile = 0; tile < tiles(); ++tile) {
    first_row_.push_back(first_row_.back() + visits_of(subject(tile, 0)));
  }
}

void Panel::pack(const PanelInput& input, Index tile) {
  visits_[tile].setZero();
  for (Index lane = 0; lane < lanes(tile); ++lane) {
    visits_[tile][lane] = static_cast<double>(visits_of(subject(tile, lane)));
  }
  if (input.order.size() == 0 && by_visits_.size() == 0 && lanes(tile) == kLanes) {
    pack_consecutive(input, tile);
  } else {
    pack_scattered(input, tile);
  }
  if (incomplete) fill_missing(tile);
}

// The tile's rows lie together, subject by subject.
void Panel::pack_consecutive(const PanelInput& input, Index tile) {
  const Index height = rows(tile), first = starts_[tile * kLanes];
  Lanes* to = tile_data(tile);
  for_columns(input, [&](const double* column, Index stride, double origin) {
    const double* from = column + (first * stride);
    const Index step = height * stride;
    for (Index row = 0; row < height; ++row, from += stride, ++to) {
      copy_lanes(from, step, to->data(), std::make_index_sequence<kLanes>());
    }
    for (Index row = -height; row < 0; ++row) to[row] -= origin;
  });
}

void Panel::pack_scattered(const PanelInput& input, Index tile) {
  const Index height = rows(tile);
  std::array<Index, kLanes> start{}, source{};
  for (Index lane = 0; lane < lanes(tile); ++lane) start[lane] = starts_[subject(tile, lane)];
  Index active = lanes(tile);
  for (Index row = 0; row < height; ++row) {
    while (visits_[tile][active - 1] <= static_cast<double>(row)) --active;
    for (Index lane = 0; lane < active; ++lane) {
      source[lane] = input.order.size() == 0 ? start[lane] + row : input.order[start[lane] + row];
    }
    Index index = 0;
    for_columns(input, [&](const double* from, Index stride, double origin) {
      double* to = tile_data(tile)[(index++ * height) + row].data();
      for (Index lane = 0; lane < active; ++lane) to[lane] = from[source[lane] * stride] - origin;
      std::fill(to + active, to + kLanes, 0.0);
    });
  }
}

// A replicate counts as present on a row only if every error-prone column has it.
void Panel::fill_missing(Index tile) {
  const Index height = rows(tile);
  for (Index row = 0; row < height; ++row) {
    Lanes* values = tile_data(tile) + (n_exact * height) + row;
    Lanes* masks = tile_data(tile) + (n_columns * height) + row;
    Lanes count = Lanes::Zero();
    for (Index k = 0; k < n_replicates; ++k) {
      Lanes& mask = masks[k * height];
      mask = (visits_[tile] > static_cast<double>(row)).cast<double>();
      for (Index l = 0; l < n_prone; ++l) {
        mask = values[((k * n_prone) + l) * height].isNaN().select(0.0, mask);
      }
      count += mask;
    }
    for (Index l = 0; l < n_prone; ++l) {
      Lanes mean = Lanes::Zero();
      for (Index k = 0; k < n_replicates; ++k) {
        mean += (masks[k * height] > 0).select(values[((k * n_prone) + l) * height], 0.0);
      }
      mean /= count.max(1.0);
      for (Index k = 0; k < n_replicates; ++k) {
        Lanes& value = values[((k * n_prone) + l) * height];
        value = (masks[k * height] > 0).select(value, mean);
      }
    }
  }
}

double Panel::transform(const Matrix& map, int threads) {
  if (map.rows() != n_columns + 1 || map.cols() != n_columns) {
    throw std::invalid_argument("the map does not match the panel");
  }
  Vector largest(tiles());
  for_tiles(tiles(), work(n_columns), threads, [&](Index first, Index last) ELREP_KERNEL {
    Buffer old(n_columns + 1);
    for (Index tile = first; tile < last; ++tile) {
      const Index height = rows(tile);
      Lanes squares = Lanes::Zero();
      Prefetcher ahead = following(tile);
      for (Index row = 0; row < height; ++row) {
        Lanes* values = tile_data(tile) + row;
        old[0] = real(tile, row);
        for (Index index = 0; index < n_columns; ++index) old[index + 1] = values[index * height];
        ahead.advance(n_columns * kWidth / 2);
        combine_columns(old, map, height, values);
        for (Index j = 0; j < n_exact; ++j) squares += values[j * height].square();
      }
      largest[tile] = squares.maxCoeff();
    }
  });
  return largest.maxCoeff();
}

Matrix Panel::unpack(const Matrix& map, int threads) const {
  if (map.rows() != n_columns || map.cols() != n_columns) {
    throw std::invalid_argument("the map does not match the panel");
  }
  Matrix out(total_rows(), n_columns);
  prefer_huge_pages(out.data(), out.size() * sizeof(double));
  for_tiles(tiles(), work(n_columns), threads, [&](Index first, Index last) {
    Buffer old(n_columns), mapped(n_columns * rows(first));
    for (Index tile = first; tile < last; ++tile) {
      const Index height = rows(tile);
      for (Index row = 0; row < height; ++row) {
        for (Index j = 0; j < n_columns; ++j) old[j] = column(tile, j)[row];
        combine_columns(old, map, height, &mapped[row]);
        for (Index j = 0; incomplete && j < n_replicates * n_prone; ++j) {
          Lanes& value = mapped[((n_exact + j) * height) + row];
          value = (present(tile, j / n_prone)[row] > 0)
                      .select(value, std::numeric_limits<double>::quiet_NaN());
        }
      }
      for (Index j = 0; j < n_columns; ++j) {
        const Lanes* values = &mapped[j * height];
        double* to = out.col(j).data();
        for_cells(tile, [&](Index at, Index row, Index lane) { to[at] = values[row][lane]; });
      }
    }
  });
  return out;
}

RowValues::RowValues(const Panel& panel, const Eigen::Ref<const RowMatrix>& values, int threads)
    : panel_(&panel), width_(values.size() == 0 ? 0 : values.cols()) {
  if (empty()) return;
  if (values.rows() != panel.total_rows()) throw std::invalid_argument("the rows do not match");
  data_ = large_buffer(panel.first_row(panel.tiles()) * width_);
  for_tiles(panel.tiles(), panel.work(width_), threads, [&](Index first, Index last) {
    for (Index tile = first; tile < last; ++tile) {
      for (Index j = 0; j < width_; ++j) {
        Lanes* to = &data_[(panel.first_row(tile) * width_) + (j * panel.rows(tile))];
        set_zero(to, panel.rows(tile));
        panel.for_cells(tile,
                        [&](Index at, Index row, Index lane) { to[row][lane] = values(at, j); });
      }
    }
  });
}

}  // namespace elrep
