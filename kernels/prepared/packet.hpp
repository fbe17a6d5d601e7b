// Lets one piece of code work on one vector of multipliers, or on a packet of them with each in a lane of its own.
//
// Such code takes a type `Number`: double, or on a CPU a hardware vector of doubles. It applies only +, -, * and
// `lesser` to that type, and no step depends on a value. So each lane gets the very bits that a double would.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

template <class Number> constexpr int LANE_COUNT = int(sizeof(Number) / sizeof(double));

// Returns x in every lane. Subtracting zeros keeps the sign of -0, which adding them would not.
template <class Number> CMST_FN Number in_every_lane(double x) { return x - Number{}; }

// Returns the numbers as doubles, with the lanes of each side by side.
template <class Number> CMST_FN double* as_doubles(Number* numbers) { return reinterpret_cast<double*>(numbers); }

}  // namespace CMST_TARGET
