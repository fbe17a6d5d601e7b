"""The heuristics, which find feasible trees and so give upper bounds."""
