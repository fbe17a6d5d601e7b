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

nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS host/module.cpp host/columns/module.cpp cpu/barrier.cpp)
target_compile_definitions(_native PRIVATE CMST_TARGET=cmst_host)
target_compile_options(_native PRIVATE ${CMST_OPTIONS})
target_link_libraries(_native PRIVATE Threads::Threads)

function(add_vector_level level)
  foreach(team solo crew)
    set(name ${level}_${team})
    add_library(${name} OBJECT cpu/entry.cpp)
    target_compile_definitions(${name} PRIVATE CMST_TARGET=cmst_${name} $<$<STREQUAL:${team},crew>:CMST_CREW>)
    target_compile_options(${name} PRIVATE ${CMST_OPTIONS} ${ARGN})
    target_link_libraries(_native PRIVATE ${name})
  endforeach()
endfunction()

add_vector_level(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_definitions(_native PRIVATE CMST_X86)
  add_vector_level(avx2 -mavx2 -mbmi -mbmi2)
  add_vector_level(avx512 -mavx512f -mavx512vl -mavx512bw -mavx512dq -mbmi -mbmi2 -mprefer-vector-width=512)
endif()

install(TARGETS _native LIBRARY DESTINATION cmst_gpu)
# NVRTC compiles these on the user's machine.
install(DIRECTORY ./ DESTINATION cmst_gpu/kernels FILES_MATCHING PATTERN "*.hpp" PATTERN "*.cu"
        PATTERN cpu EXCLUDE PATTERN host EXCLUDE)
