cmake_minimum_required(VERSION 3.18)
project(cmst_gpu LANGUAGES CXX)

option(CMST_WERROR "Treat compiler warnings as errors" OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# No fused multiply-add: every vector level and the GPU must round alike.
set(CMST_OPTIONS -O3 -ffp-contract=off -fno-trapping-math -fno-math-errno -Wall -Wextra $<$<BOOL:${CMST_WERROR}>:-Werror>)

nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS host/bindings/module.cpp host/bindings/columns.cpp
                    host/bindings/local_search.cpp cpu/barrier.cpp)
target_compile_definitions(_native PRIVATE CMST_TARGET=cmst_host)
target_compile_options(_native PRIVATE ${CMST_OPTIONS})
target_link_libraries(_native PRIVATE Threads::Threads)

add_subdirectory(cpu)

install(TARGETS _native LIBRARY DESTINATION cmst_gpu)
# NVRTC compiles these on the user's machine.
install(DIRECTORY ./ DESTINATION cmst_gpu/kernels FILES_MATCHING PATTERN "*.hpp" PATTERN "*.cu"
        PATTERN cpu EXCLUDE PATTERN host EXCLUDE)
